/** Which of a turn's changes are one agent's, for its report to its caller. */
import { dirname } from "node:path";
import { shortPath } from "../fs/mod.ts";
import { changedDuring, latest, type Span } from "./clock.ts";
import { type Entry, inspect, isSame } from "./entry.ts";
import { shallowFirst } from "./gaps.ts";
import { list, type Listing, type Snapshot } from "./scan.ts";
import { differences, isUnchanged } from "./turn.ts";

/** A command, or with `path` a file tool's write. */
export interface Step extends Span {
  thread: string;
  path?: string;
}

/**
 * Short paths: what the agent's file tools wrote, then what its commands did, the shallowest first.
 * Commands do not say what they wrote, but the files' times do.
 */
export async function changedNames(
  own: readonly Step[],
  others: readonly Step[],
  before: Snapshot | undefined,
  listing: Listing,
): Promise<string[]> {
  const short = (path: string): string => shortPath(path, listing.places.project);
  const written = new Set(own.flatMap(({ path }) => path ?? []));
  const commands = own.filter(({ path }) => !path);
  const now = commands.length > 0 &&
    await list({ ...listing, like: before }).catch(() => false as const);
  if (!now) return [...written].map(short);

  const start = before ?? { at: 0, entries: new Map() };
  const isOwnChange = (path: string, entry: Entry): boolean => {
    const writes = others.filter((step) => step.path === path);
    return changedDuring(entry, commands, start.at) && !changedDuring(entry, writes, start.at);
  };
  const isOwnDeletion = (path: string): boolean => {
    const folder = now.entries.get(dirname(path));
    if (folder) return latest(folder.mtime) >= commands[0].from;
    return dirname(path) !== "/" && isOwnDeletion(dirname(path));
  };
  const names: string[] = [];
  for (const change of differences(start, now, (a, b) => isUnchanged(a, b, start))) {
    const { path, before: old, after } = change;
    const { kind, leftOut } = after ?? old!;
    if (kind === "folder" || written.has(path) || (leftOut && leftOut !== "large")) continue;
    if (!after) {
      if (isOwnDeletion(path)) names.push(`${short(path)} (deleted)`);
    } else if (isOwnChange(path, after) && !(old && isSame(old, inspect(path)))) {
      names.push(short(path));
    }
  }
  return [...[...written].map(short), ...names.sort(shallowFirst)];
}
