/** What saved approvals cover of a request, and which new ones it could lead to. */
import { sha256 } from "../core/mod.ts";
import { isInside } from "../fs/mod.ts";
import { filesChangedSinceApproval, isTrustApproval, type SavedApproval } from "./approvals.ts";
import { narrowRule } from "./suggest_rule.ts";
import type { Permission } from "./permissions.ts";
import type { PermissionCheck } from "./check.ts";
import { parseRule } from "./rule.ts";

/** Takes from the request what the grants cover. One whose files have changed covers nothing. */
export async function applyGrants(
  request: PermissionCheck,
  grants: readonly SavedApproval[],
): Promise<void> {
  for (const grant of grants.filter((it) => appliesTo(request, it))) {
    const left = await uncoveredBy(request, grant);
    if (left.length === request.uncovered.length) continue;
    const changed = await filesChangedSinceApproval(grant, request.hashesOf);
    for (const name of changed) request.changed.add(name);
    if (changed.length === 0) request.uncovered = left;
  }
}

function appliesTo(
  { skill, territory, network, open }: PermissionCheck,
  grant: SavedApproval,
): boolean {
  const isOpen = (path: string): boolean => !!grant.open?.some((root) => isInside(path, root));
  return (!!grant.server || grant.skill?.root === skill?.root) &&
    (isTrustApproval(grant) || grant.project === territory.places.project) &&
    (!network || !!grant.network) && open.every(isOpen);
}

async function uncoveredBy(
  request: PermissionCheck,
  { rule, server }: SavedApproval,
): Promise<Permission[]> {
  if (server) {
    const servers = await Promise.all(request.uncovered.map(serverOf));
    return request.uncovered.filter((_, index) =>
      servers[index]?.name !== server.name || servers[index]?.definition !== server.definition
    );
  }
  if (!rule) return request.uncoveredBy(request.skill?.allowedTools ?? [], "trust");
  const unmatched = request.uncoveredBy(parseRule(rule), "allow");
  // A saved rule is bound to the script that its words name from the project's folder.
  return request.uncovered.filter((need) =>
    unmatched.includes(need) || (need.kind === "run" && need.astray)
  );
}

/** Only a hash is kept, since people write keys into definitions. */
async function serverOf(need: Permission): Promise<SavedApproval["server"]> {
  if (need.kind !== "mcp-start") return undefined;
  return { name: need.server, definition: await sha256(need.definition) };
}

/**
 * What "always" would save: a grant for each need left, or none if one of them has no narrow rule.
 * Hashes are taken now, before the question, so that a grant covers no later edit.
 */
export async function alwaysGrants(request: PermissionCheck): Promise<SavedApproval[]> {
  const { territory: { places }, skill, network, open } = request;
  const { project } = places;
  const grants = new Map<string, SavedApproval>();
  for (const need of request.uncovered) {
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
export async function trustGrant(request: PermissionCheck): Promise<SavedApproval | undefined> {
  const rules = request.skill?.allowedTools ?? [];
  const helps = !request.isBeyondRules && request.uncoveredBy(rules, "trust").length === 0;
  return helps ? await binding(request) : undefined;
}

async function binding(
  { skill, hashesOf }: PermissionCheck,
  script?: string,
): Promise<Pick<SavedApproval, "skill" | "bound">> {
  const bound: SavedApproval["bound"] = {};
  for (const root of [skill?.root, script]) if (root) bound[root] = await hashesOf(root);
  return { skill: skill && { name: skill.name, root: skill.root }, bound };
}
