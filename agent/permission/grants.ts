/** What saved approvals cover of a request, and which new ones it could lead to. */
import { sha256 } from "../core/mod.ts";
import { isInside } from "../fs/mod.ts";
import { changedSince, type Grant, isTrust } from "./approvals.ts";
import { narrowRule } from "./narrow.ts";
import type { Need } from "./needs.ts";
import type { Request } from "./request.ts";
import { parseRule } from "./rule.ts";

/** Takes from the request what the grants cover. One whose files have changed covers nothing. */
export async function applyGrants(request: Request, grants: readonly Grant[]): Promise<void> {
  for (const grant of grants.filter((it) => appliesTo(request, it))) {
    const left = await uncoveredBy(request, grant);
    if (left.length === request.left.length) continue;
    const changed = await changedSince(grant, request.hashesOf);
    for (const name of changed) request.changed.add(name);
    if (changed.length === 0) request.left = left;
  }
}

function appliesTo({ skill, territory, network, open }: Request, grant: Grant): boolean {
  const isOpen = (path: string): boolean => !!grant.open?.some((root) => isInside(path, root));
  return (!!grant.server || grant.skill?.root === skill?.root) &&
    (isTrust(grant) || grant.project === territory.places.project) &&
    (!network || !!grant.network) && open.every(isOpen);
}

async function uncoveredBy(request: Request, { rule, server }: Grant): Promise<Need[]> {
  if (server) {
    const servers = await Promise.all(request.left.map(serverOf));
    return request.left.filter((_, index) =>
      servers[index]?.name !== server.name || servers[index]?.definition !== server.definition
    );
  }
  if (!rule) return request.uncoveredBy(request.skill?.ceiling ?? [], "trust");
  const unmatched = request.uncoveredBy(parseRule(rule), "allow");
  // A saved rule is bound to the script that its words name from the project's folder.
  return request.left.filter((need) =>
    unmatched.includes(need) || (need.kind === "run" && need.astray)
  );
}

/** Only a hash is kept, since people write keys into definitions. */
async function serverOf(need: Need): Promise<Grant["server"]> {
  if (need.kind !== "mcp-start") return undefined;
  return { name: need.server, definition: await sha256(need.definition) };
}

/**
 * What "always" would save: a grant for each need left, or none if one of them has no narrow rule.
 * Hashes are taken now, before the question, so that a grant covers no later edit.
 */
export async function alwaysGrants(request: Request): Promise<Grant[]> {
  const { territory: { places }, skill, network, open } = request;
  const { project } = places;
  const grants = new Map<string, Grant>();
  for (const need of request.left) {
    const server = await serverOf(need);
    if (server) {
      grants.set(server.name, { server, project, bound: {} });
      continue;
    }
    const narrow = narrowRule(need, places);
    if (!narrow) return [];
    const { rule, script } = narrow;
    const isBundled = skill && script && isInside(script, skill.root);
    grants.set(rule, {
      rule,
      network,
      open: open.length ? open : undefined,
      project,
      ...await binding(request, isBundled ? undefined : script),
    });
  }
  return [...grants.values()];
}

/** What "trust" would save, if that would settle the request. */
export async function trustGrant(request: Request): Promise<Grant | undefined> {
  const rules = request.skill?.ceiling ?? [];
  const helps = !request.isBeyondRules && request.uncoveredBy(rules, "trust").length === 0;
  return helps ? await binding(request) : undefined;
}

async function binding(
  { skill, hashesOf }: Request,
  script?: string,
): Promise<Pick<Grant, "skill" | "bound">> {
  const bound: Grant["bound"] = {};
  for (const root of [skill?.root, script]) if (root) bound[root] = await hashesOf(root);
  return { skill: skill && { name: skill.name, root: skill.root }, bound };
}
