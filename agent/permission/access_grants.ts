/** Hosts and paths that the user has granted to an agent, whichever command uses them. */
import { hostPatternCovers } from "../core/mod.ts";
import { isInside } from "../fs/mod.ts";
import { bindToFiles } from "./apply_approvals.ts";
import { filesChangedSinceApproval, type SavedApproval } from "./approvals.ts";
import type { PermissionCheck } from "./check.ts";
import { hostsInRules, parseRule } from "./rule.ts";

/** Access for the commands of one skill or of the root agent. Each still needs its own approval. */
export interface AccessGrant extends Pick<SavedApproval, "skill" | "bound"> {
  hosts: string[];
  /** The files and folders that commands may open, along with any path inside them. */
  open: string[];
  /** The sockets and devices that commands may open. */
  lent: string[];
}

/** The grants that the answer "conversation" has made. They are never stored. */
export class ConversationGrants {
  #grants: readonly AccessGrant[] = [];

  list(): readonly AccessGrant[] {
    return this.#grants;
  }

  add(grant: AccessGrant): void {
    this.#grants = [...this.#grants, grant];
  }

  /** Removes the grants that `shouldRemove` selects, and returns how many there were. */
  remove(shouldRemove: (grant: AccessGrant) => boolean): number {
    const count = this.#grants.length;
    this.#grants = this.#grants.filter((grant) => !shouldRemove(grant));
    return count - this.#grants.length;
  }
}

/** The `Network` rules among the saved approvals of a project, as grants. */
export function savedHostGrants(
  approvals: readonly SavedApproval[],
  project: string,
): AccessGrant[] {
  return approvals.filter((approval) => approval.project === project)
    .map(({ rule = "", skill, bound }) => (
      { skill, bound, hosts: hostsInRules(parseRule(rule), "allow"), open: [], lent: [] }
    ))
    .filter(({ hosts }) => hosts.length > 0);
}

/**
 * Removes from the check the hosts and paths that the acting agent's grants cover, and returns all
 * hosts of those grants. A grant whose files have changed is void.
 */
export async function applyAccessGrants(
  check: PermissionCheck,
  grants: readonly AccessGrant[],
): Promise<string[]> {
  const hosts: string[] = [];
  for (const grant of grants.filter(({ skill }) => skill?.root === check.skill?.root)) {
    const coversHost = (host: string): boolean =>
      grant.hosts.some((pattern) => hostPatternCovers(pattern, host));
    const coversPath = (path: string): boolean =>
      check.lentPaths.includes(path)
        ? grant.lent.includes(path)
        : grant.open.some((root) => isInside(path, root));
    const changed = await filesChangedSinceApproval(grant, check.hashFilesOnce);
    if (changed.length === 0) {
      hosts.push(...grant.hosts);
      check.coverHosts(grant.hosts);
      check.openedPaths = check.openedPaths.filter((path) => !coversPath(path));
    } else if (check.hosts.some(coversHost) || check.openedPaths.some(coversPath)) {
      for (const name of changed) check.changedFiles.add(name);
    }
  }
  return hosts;
}

/**
 * The grant that the answer "conversation" would make. Undefined if the call asks for no host or
 * path, or for something that must be approved each time, such as every host.
 */
export async function proposeConversationGrant(
  check: PermissionCheck,
): Promise<AccessGrant | undefined> {
  const { hosts, openedPaths, lentPaths } = check;
  const isTooWide = check.needsNetwork || hosts.includes("*") || check.isAskedEachTime;
  if (isTooWide || !check.needsExtraAccess) return undefined;
  return {
    hosts,
    open: openedPaths.filter((path) => !lentPaths.includes(path)),
    lent: openedPaths.filter((path) => lentPaths.includes(path)),
    ...await bindToFiles(check),
  };
}
