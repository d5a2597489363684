/** Applies saved approvals to a check, and builds those that "always" and "trust" would save. */
import { sha256 } from "../core/mod.ts";
import { isInside } from "../fs/mod.ts";
import {
  filesChangedSinceApproval,
  findBoundPlugin,
  isTrustApproval,
  type SavedApproval,
  SERVER_BYPRODUCTS,
} from "./approvals.ts";
import type { PermissionCheck } from "./check.ts";
import type { Permission } from "./permissions.ts";
import { parseRule } from "./rule.ts";
import { suggestRule } from "./suggest_rule.ts";

/**
 * Removes from `check.uncovered` the permissions that the approvals cover. An approval whose files
 * have changed covers nothing, and those files are added to `check.changedFiles`.
 */
export async function applySavedApprovals(
  check: PermissionCheck,
  approvals: readonly SavedApproval[],
): Promise<void> {
  for (const approval of approvals.filter((candidate) => isInScope(check, candidate))) {
    const remaining = await uncoveredByApproval(check, approval);
    if (remaining.length === check.uncovered.length) continue;
    const changed = await filesChangedSinceApproval(approval, check.hashFilesOnce);
    for (const name of changed) check.changedFiles.add(name);
    if (changed.length === 0) check.uncovered = remaining;
  }
}

/** Whether an approval is for this skill, project and plugin, and for the access asked for. */
function isInScope(check: PermissionCheck, approval: SavedApproval): boolean {
  const isForSkill = !!approval.server || approval.skill?.root === check.skill?.root;
  const isForProject = isTrustApproval(approval) || approval.project === check.places.project;
  const isApprovedPath = (path: string): boolean =>
    !!approval.open?.some((root) => isInside(path, root));
  const needsNetwork = check.needsNetwork || check.hosts.length > 0;
  const plugin = findBoundPlugin(approval);
  const isForPlugin = !plugin || check.uncovered.some((it) => findServerPlugin(it) === plugin);
  return isForSkill && isForProject && isForPlugin && (!needsNetwork || !!approval.network) &&
    check.openedPaths.every(isApprovedPath);
}

async function uncoveredByApproval(
  check: PermissionCheck,
  { rule, server }: SavedApproval,
): Promise<Permission[]> {
  if (server) {
    const servers = await Promise.all(check.uncovered.map(serverFingerprint));
    return check.uncovered.filter((_, index) =>
      servers[index]?.name !== server.name || servers[index]?.definition !== server.definition
    );
  }
  if (!rule) return check.uncoveredBy(check.skill?.allowedTools ?? [], "trust");
  const unmatched = check.uncoveredBy(parseRule(rule), "allow");
  // The approval holds the hash of the script as named from the project's folder. After a `cd`, the
  // same words may name another file.
  return check.uncovered.filter((permission) =>
    unmatched.includes(permission) || (permission.kind === "run" && permission.hasScriptAfterCd)
  );
}

/** Identifies the MCP server to be started. Its definition can hold keys, so that is hashed. */
async function serverFingerprint(permission: Permission): Promise<SavedApproval["server"]> {
  if (permission.kind !== "mcp-start") return undefined;
  return { name: permission.server, definition: await sha256(permission.definition) };
}

/**
 * The approvals that the answer "always" would save: the rules for the call, and one for each host.
 * Files are hashed before the prompt, so that an edit made while it is open is not approved.
 */
export async function proposeAlwaysApprovals(check: PermissionCheck): Promise<SavedApproval[]> {
  if (check.hosts.includes("*")) return [];
  const approvals = await proposeRuleApprovals(check);
  const { project } = check.places;
  for (const host of check.hosts) {
    approvals.push({ rule: `Network(${host})`, project, ...await bindToFiles(check) });
  }
  return approvals;
}

/** One approval for each uncovered permission, or none at all if any has no narrow rule. */
async function proposeRuleApprovals(check: PermissionCheck): Promise<SavedApproval[]> {
  const { places, skill, needsNetwork, openedPaths } = check;
  const { project } = places;
  const approvals = new Map<string, SavedApproval>();
  for (const permission of check.uncovered) {
    const server = await serverFingerprint(permission);
    if (server) {
      approvals.set(server.name, { server, project, bound: await bindToPlugin(check, permission) });
      continue;
    }
    const suggestion = suggestRule(permission, places);
    if (!suggestion) return [];
    const { rule, script } = suggestion;
    const isBundled = skill && script && isInside(script, skill.root);
    const binding = await bindToFiles(check, isBundled ? undefined : script);
    approvals.set(rule, {
      rule,
      network: needsNetwork,
      open: openedPaths.length ? openedPaths : undefined,
      project,
      skill: binding.skill,
      bound: { ...await bindToPlugin(check, permission), ...binding.bound },
    });
  }
  return [...approvals.values()];
}

function findServerPlugin(permission: Permission): string | undefined {
  const isMcp = permission.kind === "mcp-start" || permission.kind === "mcp-call";
  return isMcp ? permission.pluginRoot : undefined;
}

/** The hashes that tie the approval of a plugin's MCP server to the plugin's current files. */
async function bindToPlugin(
  { hashFilesOnce }: PermissionCheck,
  permission: Permission,
): Promise<SavedApproval["bound"]> {
  const root = findServerPlugin(permission);
  return root ? { [root]: await hashFilesOnce(root, SERVER_BYPRODUCTS) } : {};
}

/** The approval that the answer "trust" would save, if `allowed-tools` covers the check. */
export async function proposeTrustApproval(
  check: PermissionCheck,
): Promise<SavedApproval | undefined> {
  const rules = check.skill?.allowedTools ?? [];
  const isCovered = !check.needsExtraAccess && check.uncoveredBy(rules, "trust").length === 0;
  return isCovered ? await bindToFiles(check) : undefined;
}

/** The fields that tie an approval to the current files of the skill and of an outside script. */
export async function bindToFiles(
  { skill, hashFilesOnce }: PermissionCheck,
  script?: string,
): Promise<Pick<SavedApproval, "skill" | "bound">> {
  const bound: SavedApproval["bound"] = {};
  for (const root of [skill?.root, script]) if (root) bound[root] = await hashFilesOnce(root);
  return { skill: skill && { name: skill.name, root: skill.root }, bound };
}
