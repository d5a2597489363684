/** Works out which of a turn's changes one subagent made, for its report to its parent. */
import { dirname } from "node:path";
import { isInside, shortPath } from "../fs/mod.ts";
import { hasSameMetadata, isSameEntry, type SnapshotEntry, statAndHashEntry } from "./entry.ts";
import { latestActualTime, mayHaveChangedDuring, type TimeSpan } from "./file_times.ts";
import { compareByDepth } from "./gaps.ts";
import { type ScanOptions, scanTree, type Snapshot } from "./scan.ts";
import {
  diffSnapshots,
  isProvablyUnchanged,
  type PathChange,
  repositoryDataRoot,
} from "./turn_record.ts";

/** One command, MCP call or file write by an agent, and when it ran. */
export interface AgentStep extends TimeSpan {
  /** The agent id, such as `main/pdf#1`. */
  agentId: string;
  /** The file that a file tool wrote. Undefined for a command or MCP call. */
  path?: string;
}

/**
 * Returns the paths that an agent changed, relative to the project where possible: first its file
 * tools' writes, then its commands' changes, shallowest first. Commands do not report their writes,
 * so a change is attributed to them if the file's timestamps fall within the time that they ran.
 *
 * @param before The snapshot before the turn's first command. Without it, no deletion is found.
 */
export async function pathsChangedByAgent(
  ownSteps: readonly AgentStep[],
  otherSteps: readonly AgentStep[],
  before: Snapshot | undefined,
  options: ScanOptions,
): Promise<string[]> {
  const shorten = (path: string): string => shortPath(path, options.places.project);
  const written = new Set(ownSteps.flatMap(({ path }) => path ?? []));
  const commands = ownSteps.filter(({ path }) => !path);
  const current = commands.length > 0
    ? await scanTree({ ...options, baseline: before }).then((it) => it.snapshot, () => undefined)
    : undefined;
  if (!current) return [...written].map(shorten);

  const baseline = before ?? { startedAt: 0, roots: [], entries: new Map() };
  const isOwnChange = (path: string, entry: SnapshotEntry): boolean => {
    const othersWrites = otherSteps.filter((step) => step.path === path);
    return mayHaveChangedDuring(entry, commands, baseline.startedAt) &&
      !mayHaveChangedDuring(entry, othersWrites, baseline.startedAt);
  };
  // A deleted file has no timestamp, so use the mtime of its nearest remaining ancestor.
  const isOwnDeletion = (path: string): boolean => {
    const folder = current.entries.get(dirname(path));
    if (folder) return latestActualTime(folder.mtime) >= commands[0].from;
    return dirname(path) !== "/" && isOwnDeletion(dirname(path));
  };
  const { project, added } = options.places;
  const isReported = (path: string): boolean =>
    !repositoryDataRoot(path) && [project, ...added].some((root) => isInside(path, root));
  const changed: string[] = [];
  const changes = diffSnapshots(baseline, current, (a, b) => isProvablyUnchanged(a, b, baseline));
  for (const { path, before: old, after } of changes) {
    const { kind, leftOut } = after ?? old!;
    if (kind === "folder" || written.has(path) || (leftOut && leftOut !== "large")) continue;
    if (!isReported(path)) continue;
    if (!after) {
      if (isOwnDeletion(path)) changed.push(`${shorten(path)} (deleted)`);
    } else if (isOwnChange(path, after) && !(old && isSameEntry(old, statAndHashEntry(path)))) {
      changed.push(shorten(path));
    }
  }
  return [...[...written].map(shorten), ...changed.sort(compareByDepth)];
}

/** The changes since `baseline`, outside git's data. Undefined if the project cannot be listed. */
export async function listChangesSoFar(
  baseline: Snapshot,
  options: ScanOptions,
): Promise<PathChange[] | undefined> {
  const scan = await scanTree({ ...options, baseline }).catch(() => undefined);
  return scan &&
    diffSnapshots(baseline, scan.snapshot, (a, b) => isProvablyUnchanged(a, b, baseline))
      .filter(({ path }) => !repositoryDataRoot(path))
      .filter(({ path, before, after }) => !isRacilyClean(path, before, after));
}

/** Whether a path is unchanged, although its timestamps are too recent to prove that. */
function isRacilyClean(path: string, before?: SnapshotEntry, after?: SnapshotEntry): boolean {
  if (!before || !after || !hasSameMetadata(before, after)) return false;
  return isSameEntry(before, before.hash ? statAndHashEntry(path) : after);
}
