/** A saved turn, set against the files as they are now. */
import { basename, dirname, join } from "node:path";
import { entries } from "../fs/mod.ts";
import { type Entry, entryAt, inspect, isSame, isWhole } from "./entry.ts";
import { WHY } from "./gaps.ts";
import { list, type Listing } from "./scan.ts";
import type { Store } from "./store.ts";
import {
  type Change,
  differences,
  type Doubt,
  heldInodes,
  isOlder,
  isUnchanged,
  merged,
  type Turn,
} from "./turn.ts";

/** One side of a difference. */
export interface Side {
  kind: Entry["kind"];
  mode: number;
  size: number;
  target?: string;
  /** Undefined for what is no file, or is not held. */
  bytes(): Uint8Array | undefined;
}

export interface Difference {
  path: string;
  /** Undefined where the turn made it. */
  before?: Side;
  /** Undefined where the turn deleted it. */
  after?: Side;
  /** Why it cannot be put back. */
  lost?: string;
  doubt?: Doubt;
  /** A new folder that goes with all that is in it, which is not listed. */
  asWhole?: boolean;
  movedTo?: string;
}

export interface Review {
  /** The start of the message that began the turn. */
  prompt: string;
  started: Date;
  /** False if other turns have followed it, or it is from another run. */
  isLast: boolean;
  /** A folder precedes its content. */
  differences: Difference[];
  /** What the snapshot did not cover, in words. */
  gaps: string[];
  turn: Turn;
}

export function review(turn: Turn, isLast: boolean, store: Store): Review {
  const side = (entry?: Entry): Side | undefined =>
    entry && { ...entry, bytes: () => store.read(entry) };
  const differences = turn.changes.map((change) => ({
    path: change.path,
    before: side(change.before),
    after: side(change.after),
    lost: whyLost(change),
    doubt: doubtNow(change, turn, inspect(change.path)),
    asWhole: goesWhole(change),
    movedTo: change.movedTo,
  }));
  const { prompt, started, gaps } = turn;
  return { prompt, started: new Date(started), isLast, differences, gaps, turn };
}

export function whyLost({ before, after, movedTo }: Change): string | undefined {
  if (!before || movedTo || isWhole(before)) return undefined;
  if (before.kind === "folder" && after?.kind === "folder") return undefined;
  return before.leftOut ? WHY[before.leftOut] : "a pipe, socket or device";
}

export function goesWhole({ before, after }: Change): boolean {
  return after?.kind === "folder" && !!after.leftOut && before?.kind !== "folder";
}

/** Why undoing this change needs a yes of its own, given what is at its path now. */
export function doubtNow(change: Change, turn: Turn, now: Entry | undefined): Doubt | undefined {
  if (whyLost(change) || change.movedTo || isSame(now, change.before)) return undefined;
  if (!isSame(now, change.after)) return "edited";
  if (change.doubt || !goesWhole(change)) return change.doubt;
  return doubtWithin(change.path, turn, heldInodes(turn.changes.map(({ before }) => before)));
}

function doubtWithin(dir: string, turn: Turn, held: ReadonlySet<number>): Doubt | undefined {
  for (const { name } of entries(dir)) {
    const path = join(dir, name);
    const entry = entryAt(path);
    // A mere `git status`, which a shell's prompt runs, rewrites the index.
    if (!entry || (name === "index" && basename(dir) === ".git")) continue;
    if (entry.kind === "folder") {
      const doubt = doubtWithin(path, turn, held);
      if (doubt) return doubt;
    } else if (Math.max(entry.ctime, entry.mtime) > turn.ended) return "edited";
    else if (!held.has(entry.inode) && isOlder(path, turn.started)) return "only-copy";
  }
  return undefined;
}

/** Works out the changes of a turn in which knack was killed. */
export async function recovered(turn: Turn, store: Store, listing: Listing): Promise<Turn> {
  const name = turn.running?.snapshot;
  const before = name ? store.snapshot(name) : undefined;
  const finished = { ...turn, running: undefined, ended: Date.now() };
  if (!before) {
    const gaps = name ? ["whatever commands changed (the snapshot is damaged)"] : turn.gaps;
    return { ...finished, gaps, changes: merged([], turn.changes) };
  }
  // That run may have had other folders added than this one has.
  const places = { ...listing.places, added: rootsOf(before.entries) };
  const now = await list({ ...listing, places, like: before });
  const byCommands = differences(before, now, (a, b) => isUnchanged(a, b, before))
    .map((change): Change => {
      const hash = change.after?.leftOut ? undefined : inspect(change.path)?.hash;
      const after = change.after && { ...change.after, hash };
      return { ...change, after, doubt: after && "unfinished" };
    });
  return { ...finished, changes: merged(byCommands, turn.changes) };
}

function rootsOf(listed: Map<string, Entry>): string[] {
  return [...listed.keys()].filter((path) => !listed.has(dirname(path)));
}
