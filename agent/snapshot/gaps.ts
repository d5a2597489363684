/** Describes, for the user, the gaps in a snapshot: the paths whose changes undo cannot revert. */
import { isInside, shortPath } from "../fs/mod.ts";
import type { ExclusionReason, SnapshotEntry } from "./entry.ts";
import type { Snapshot } from "./scan.ts";
import { type PathChange, repositoryDataRoot } from "./turn_record.ts";

const UNSANDBOXED_GAP = "changes that an unsandboxed command made outside the project";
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

/** The facts about a turn that decide what undo does not cover. */
interface TurnCoverage {
  baseline: Snapshot;
  changes: readonly PathChange[];
  newGitDirs: readonly string[];
  /** The paths that commands could write to, and that the baseline does not cover. */
  openedPaths: readonly string[];
  hasRunUnsandboxed: boolean;
}

/** Lists a turn's gaps. An excluded path that the turn moved is no gap, since undo moves it back. */
export function describeGaps(turn: TurnCoverage, project: string): string[] {
  const moved = new Set(turn.changes.flatMap(({ path, movedTo }) => movedTo ? [path] : []));
  return [
    ...describeExclusions(turn.baseline, project, moved),
    ...turn.newGitDirs.map((path) => `${shortPath(path, project)}/ (new ${EXCLUSION_LABELS.git})`),
    ...turn.openedPaths.map((path) => `${shortPath(path, project)} (opened to a command)`),
    ...turn.hasRunUnsandboxed ? [UNSANDBOXED_GAP] : [],
  ];
}

/** Finds each `.git` that is new among `differences`, and that no `revertible` change removes. */
export function findKeptGitDirs(differences: PathChange[], revertible: PathChange[]): string[] {
  const isReverted = (dir: string): boolean =>
    revertible.some(({ path, movedTo }) => movedTo ? isInside(dir, movedTo) : path === dir);
  return differences.filter(({ path, before }) => !before && repositoryDataRoot(path) === path)
    .map(({ path }) => path).filter((dir) => !isReverted(dir));
}

/** Returns one line for each reason to exclude paths, such as `a.iso, data/ (too large)`. */
function describeExclusions(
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
