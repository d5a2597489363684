/** Describes, for the user, the gaps in a snapshot: the paths whose changes undo cannot revert. */
import { shortPath } from "../fs/mod.ts";
import type { ExclusionReason, SnapshotEntry } from "./entry.ts";
import type { Snapshot } from "./scan.ts";

const MAX_LISTED_PATHS = 5;

/** The text shown for each reason to exclude a path, in the order in which they are listed. */
export const EXCLUSION_LABELS: Record<ExclusionReason, string> = {
  large: "too large",
  unreadable: "unreadable",
  ignored: "ignored by git",
  installed: "installed or generated",
  private: "credentials or application data",
  git: "git data",
};

/** Returns one line for each reason to exclude paths, such as `a.iso, data/ (too large)`. */
export function describeExclusions(
  { entries }: Snapshot,
  project: string,
  except: ReadonlySet<string>,
): string[] {
  const excluded: [string, SnapshotEntry][] = [];
  entries.forEach((entry, path) => {
    if (entry.leftOut && !except.has(path)) excluded.push([path, entry]);
  });
  const byReason = Map.groupBy(excluded, ([, entry]) => entry.leftOut);
  return Object.entries(EXCLUSION_LABELS).flatMap(([reason, label]) => {
    const paths = (byReason.get(reason as ExclusionReason) ?? [])
      .map(([path, { kind }]) => shortPath(path, project) + (kind === "folder" ? "/" : ""))
      .sort(compareByDepth);
    if (paths.length === 0) return [];
    const omitted = paths.length - MAX_LISTED_PATHS;
    const more = omitted > 0 ? ` and ${omitted} more` : "";
    return [`${paths.slice(0, MAX_LISTED_PATHS).join(", ")}${more} (${label})`];
  });
}

/** Orders paths by depth, shallowest first, and then by name. */
export function compareByDepth(a: string, b: string): number {
  return a.split("/").length - b.split("/").length || (a < b ? -1 : 1);
}
