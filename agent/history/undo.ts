import { attempt, realPath, sameBytes, writeAtomic } from "../disk/mod.ts";

/** One write by a file tool. */
export interface Change {
  path: string;
  /** Undefined when the write created the file. */
  before?: Uint8Array;
  after: Uint8Array;
  /** The folders that the write created, deepest first. */
  newFolders: string[];
}

export interface Undone {
  path: string;
  did: "restored" | "removed" | "kept";
}

/** Puts files back as they were before `changes`. One that others have edited since needs `confirm`. */
export async function undo(
  changes: readonly Change[],
  confirm: (path: string) => Promise<boolean>,
): Promise<Undone[]> {
  const undone: Undone[] = [];
  for (const [path, writes] of [...Map.groupBy(changes, (change) => change.path)].reverse()) {
    const { before, newFolders } = writes[0];
    const now = attempt(() => Deno.readFileSync(path));
    const edited = !sameBytes(now, before) &&
      writes.some(({ after }, i) => !sameBytes(after, writes[i + 1] ? writes[i + 1].before : now));
    // A link that has taken the place of a folder would send the write somewhere else.
    if (realPath(path) !== path || (edited && !await confirm(path))) {
      undone.unshift({ path, did: "kept" });
      continue;
    }
    if (before) writeAtomic(path, before);
    else if (now) Deno.removeSync(path);
    for (const dir of newFolders) attempt(() => Deno.removeSync(dir));
    undone.unshift({ path, did: before ? "restored" : "removed" });
  }
  return undone;
}
