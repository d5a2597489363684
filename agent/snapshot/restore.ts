/** Puts a turn's changes back. No link is ever followed. */
import { dirname, join } from "node:path";
import { attempt, messageOf } from "../core/mod.ts";
import { lstat, removeTree } from "../fs/mod.ts";
import { type Entry, inspect, isDirect, isSame, look } from "./entry.ts";
import { doubtNow, goesWhole, whyLost } from "./review.ts";
import type { Store } from "./store.ts";
import type { Change, Turn } from "./turn.ts";

export interface Undone {
  path: string;
  isFolder: boolean;
  /** `kept`: left as it is on purpose. `lost`: no copy is held. `failed`: may work another time. */
  did: "restored" | "removed" | "kept" | "lost" | "failed";
  why?: string;
}

type Result = Pick<Undone, "did" | "why">;

const OWNER_ALL = 0o700;

/** @param overwrite The paths to put back in spite of a doubt. */
export function restore(turn: Turn, overwrite: ReadonlySet<string>, store: Store): Undone[] {
  const results = new Map<Change, Result>();
  const run = (changes: Change[], step: (change: Change) => Result | undefined): void => {
    for (const change of changes.filter((it) => !results.has(it))) {
      try {
        const result = step(change);
        if (result) results.set(change, result);
      } catch (error) {
        results.set(change, { did: "failed", why: messageOf(error).replace(/ \(os error.*/, "") });
      }
    }
  };

  const { changes } = turn;
  run(changes, (change) => {
    const why = whyLost(change);
    if (why) return { did: "lost", why };
    const isAgreed = overwrite.has(change.path) || !doubtNow(change, turn, inspect(change.path));
    if (!isAgreed) return { did: "kept" };
    const isDamaged = change.before?.copy && !store.read(change.before);
    return isDamaged ? { did: "lost", why: "its copy is damaged" } : undefined;
  });
  // A file that was moved has its only copy at the new name, if the store's is damaged.
  const damaged = new Set([...results].map(([it, { did }]) => did === "lost" && it.before?.hash));
  run(
    changes,
    ({ after }) =>
      after?.hash && damaged.has(after.hash)
        ? { did: "kept", why: "it is the only copy" }
        : undefined,
  );

  run(changes, openUp);
  run(changes, moveBack);
  run(changes.toReversed(), clear);
  run(changes, (change) => make(change, store));
  // Last and deepest first, since a folder's mode may forbid the work inside it.
  run(changes.toReversed(), ({ path, before }) => {
    if (look(path)?.kind === "folder") Deno.chmodSync(path, before!.mode);
    return { did: "restored" };
  });
  return changes.map((change) => ({
    path: change.path,
    isFolder: (change.before ?? change.after)?.kind === "folder",
    ...results.get(change)!,
  }));
}

/** Lets the owner into a folder that is about to be removed or given its old mode. */
function openUp({ path }: Change): undefined {
  const now = look(path);
  if (now?.kind === "folder" && ~now.mode & OWNER_ALL) Deno.chmodSync(path, now.mode | OWNER_ALL);
}

/** Overwrites nothing, so that it needs no yes of its own. */
function moveBack({ path, before, movedTo }: Change): Result | undefined {
  if (!movedTo) return undefined;
  if (look(movedTo)?.kind !== before!.kind || !isDirect(path) || look(path)) {
    return { did: "lost", why: `it cannot be moved back from ${movedTo}` };
  }
  Deno.mkdirSync(dirname(path), { recursive: true });
  inFolder(dirname(movedTo), () => Deno.renameSync(movedTo, path));
  return { did: "restored" };
}

/** Removes what is new, and what a rename could not replace. */
function clear(change: Change): Result | undefined {
  const { path, before } = change;
  const now = look(path);
  const isInTheWay = now && (!before || (now.kind === "folder") !== (before.kind === "folder"));
  if (isInTheWay) {
    const isFull = now.kind === "folder" && [...Deno.readDirSync(path)].length > 0;
    if (isFull && !goesWhole(change)) return { did: "kept", why: "it is not empty" };
    inFolder(dirname(path), () => {
      if (isFull) removeTree(path);
      if (look(path)) Deno.removeSync(path);
    });
  }
  return before ? undefined : { did: "removed" };
}

/** A folder is not finished until it has its mode. */
function make({ path, before }: Change, store: Store): Result | undefined {
  if (!isDirect(path)) return { did: "kept", why: "a link has taken the place of its folder" };
  Deno.mkdirSync(dirname(path), { recursive: true });
  const now = inspect(path);
  if (before!.kind === "folder") {
    if (!now) inFolder(dirname(path), () => makeFolder(path));
    return undefined;
  }
  if (!isSame(now, before)) inFolder(dirname(path), () => replace(path, before!, store));
  return { did: "restored" };
}

function makeFolder(path: string): void {
  const { uid, gid } = Deno.lstatSync(dirname(path));
  Deno.mkdirSync(path, { mode: OWNER_ALL });
  attempt(() => Deno.chownSync(path, uid, gid));
}

/** In one step, so that a full disk or a crash leaves the file as it was. */
function replace(path: string, before: Entry, store: Store): void {
  const bytes = before.kind === "file" ? store.read(before) : new Uint8Array();
  if (!bytes) throw new Error("its copy is damaged");
  const now = lstat(path);
  if (before.kind === "file" && now?.isFile && now.nlink! > 1 && now.ino === before.inode) {
    // Its other names changed with it, and a new file would leave them changed.
    Deno.chmodSync(path, before.mode | 0o200);
    Deno.writeFileSync(path, bytes, { create: false });
    return Deno.chmodSync(path, before.mode);
  }

  const draft = join(dirname(path), `.knack-${crypto.randomUUID()}`);
  try {
    if (before.kind === "link") Deno.symlinkSync(before.target!, draft);
    else {
      const { uid, gid } = now ?? Deno.lstatSync(dirname(path));
      Deno.writeFileSync(draft, bytes, { createNew: true, mode: 0o600 });
      attempt(() => Deno.chownSync(draft, uid, gid));
      Deno.chmodSync(draft, before.mode);
    }
    Deno.renameSync(draft, path);
  } catch (error) {
    attempt(() => Deno.removeSync(draft));
    throw error;
  }
}

/** Works in a folder even if it is read-only, and leaves its mode as it was. */
function inFolder(dir: string, work: () => void): void {
  const { mode } = look(dir)!;
  if (!(~mode & OWNER_ALL)) return work();
  Deno.chmodSync(dir, mode | OWNER_ALL);
  try {
    work();
  } finally {
    Deno.chmodSync(dir, mode);
  }
}
