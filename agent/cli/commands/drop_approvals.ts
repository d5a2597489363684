/** Drops the saved approvals of what is removed or replaced, so that no successor inherits them. */
import { dirname, join } from "node:path";
import { isInside, realPath } from "../../fs/mod.ts";
import { type PlannedInstall, skillInstallDir } from "../../install/mod.ts";
import { isApprovalForServer } from "../../permission/mod.ts";
import { isPluginFolder } from "../../skill/mod.ts";
import type { CliContext } from "../context.ts";

/** Drops the approvals of the skills, agents, hooks, scripts and servers in an installed folder. */
export function dropFolderApprovals(context: CliContext, dir: string): void {
  const root = realPath(dir);
  context.approvals.remove(({ skill, bound }) =>
    [skill?.root, ...Object.keys(bound)].some((path) => path && isInside(path, root))
  );
  dropServerApprovals(context, dir, listServerNames(context, dir));
}

/**
 * Drops the approvals of the servers of a plugin that is about to be written. Hashes alone would
 * miss a change in `node_modules`, and the approvals of releases up to 0.2, which have no hashes.
 */
export function dropReplacedApprovals(context: CliContext, install: PlannedInstall): void {
  const { draft: { dir }, changed, servers = [] } = install;
  if (changed.length === 0) return;
  const isUsersOwn = (name: string): boolean =>
    context.servers.servers.some((it) => it.name === name && it.source === "config");
  const incoming = servers.flatMap(({ name, alias }) => alias ? [name, alias] : [name])
    .filter((name) => !isUsersOwn(name));
  dropServerApprovals(context, dir, [...listServerNames(context, dir), ...incoming]);
}

function listServerNames(context: CliContext, dir: string): string[] {
  if (!isPluginFolder(dir)) return [];
  return context.servers.servers
    .filter(({ pluginRoot }) => pluginRoot && realPath(pluginRoot) === realPath(dir))
    .map(({ name }) => name);
}

/** Drops the approvals of these servers, in the projects that see the plugin in `dir`. */
function dropServerApprovals(context: CliContext, dir: string, names: readonly string[]): void {
  if (names.length === 0) return;
  const isGlobal = dirname(dir) === skillInstallDir(context.places, true);
  context.approvals.remove((approval) =>
    names.some((name) => isApprovalForServer(approval, name)) &&
    (isGlobal || isInside(approval.project ?? "", join(dir, "../../..")))
  );
}
