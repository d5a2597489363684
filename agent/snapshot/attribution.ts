/** Which of a turn's changes are one agent's, for its report to its caller. */
import { dirname } from "node:path";
import { shortPath } from "../fs/mod.ts";
import { latestActualTime, mayHaveChangedDuring, type TimeSpan } from "./file_times.ts";
import { isSameEntry, type SnapshotEntry, statAndHashEntry } from "./entry.ts";
import { compareByDepth } from "./gaps.ts";
import { type ScanOptions, scanTree, type Snapshot } from "./scan.ts";
import { diffSnapshots, isProvablyUnchanged } from "./turn_record.ts";

/** A command, or with `path` a file tool's write. */
export interface AgentStep extends TimeSpan {
  thread: string;
  path?: string;
}

/**
 * Short paths: what the agent's file tools wrote, then what its commands did, the shallowest first.
 * Commands do not say what they wrote, but the files' times do.
 */
export async function pathsChangedByAgent(
  own: readonly AgentStep[],
  others: readonly AgentStep[],
  before: Snapshot | undefined,
  listing: ScanOptions,
): Promise<string[]> {
  const short = (path: string): string => shortPath(path, listing.places.project);
  const written = new Set(own.flatMap(({ path }) => path ?? []));
  const commands = own.filter(({ path }) => !path);
  const now = commands.length > 0 &&
    await scanTree({ ...listing, like: before }).catch(() => false as const);
  if (!now) return [...written].map(short);

  const start = before ?? { at: 0, entries: new Map() };
  const isOwnChange = (path: string, entry: SnapshotEntry): boolean => {
    const writes = others.filter((step) => step.path === path);
    return mayHaveChangedDuring(entry, commands, start.at) &&
      !mayHaveChangedDuring(entry, writes, start.at);
  };
  const isOwnDeletion = (path: string): boolean => {
    const folder = now.entries.get(dirname(path));
    if (folder) return latestActualTime(folder.mtime) >= commands[0].from;
    return dirname(path) !== "/" && isOwnDeletion(dirname(path));
  };
  const names: string[] = [];
  for (const change of diffSnapshots(start, now, (a, b) => isProvablyUnchanged(a, b, start))) {
    const { path, before: old, after } = change;
    const { kind, leftOut } = after ?? old!;
    if (kind === "folder" || written.has(path) || (leftOut && leftOut !== "large")) continue;
    if (!after) {
      if (isOwnDeletion(path)) names.push(`${short(path)} (deleted)`);
    } else if (isOwnChange(path, after) && !(old && isSameEntry(old, statAndHashEntry(path)))) {
      names.push(short(path));
    }
  }
  return [...[...written].map(short), ...names.sort(compareByDepth)];
}
