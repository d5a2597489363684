/** The names in a git index, which is read as a file. */
import { dirname, join, resolve } from "node:path";
import { attempt } from "../core/mod.ts";
import { readBytes, readText, stat } from "../fs/mod.ts";

const MAX_INDEX = 2 ** 27;
const HEADER_BYTES = 12;
/** What stands before an entry's object id. */
const STAT_BYTES = 40;
const HAS_MORE_FLAGS = 0x4000;

/** What the repository at `root` tracks, and the folders on the way there, relative to `root`. */
export function readTrackedPaths(root: string): Set<string> {
  const paths = new Set<string>();
  attempt(() => {
    const dotGit = join(root, ".git");
    const store = stat(dotGit)?.isFile
      ? resolve(root, readText(dotGit).replace(/^gitdir: /, "").trim())
      : dotGit;
    const config = attempt(() => readText(join(store, "config"))) ?? "";
    const idBytes = /objectformat\s*=\s*sha256/i.test(config) ? 32 : 20;
    for (const name of namesIn(readBytes(join(store, "index"), MAX_INDEX), idBytes)) {
      for (let path = name; path !== "." && !paths.has(path); path = dirname(path)) paths.add(path);
    }
  });
  return paths;
}

/** Versions 2 and 3 pad each entry. Version 4 does not, and gives a name as an edit of the last. */
function* namesIn(index: Uint8Array, idBytes: number): Generator<string> {
  const view = new DataView(index.buffer, index.byteOffset, index.length);
  const decoder = new TextDecoder();
  const isCompact = view.getUint32(4) === 4;
  let name: Uint8Array = new Uint8Array();
  let at = HEADER_BYTES;
  for (let left = view.getUint32(8); left > 0; left--) {
    const start = at;
    at += STAT_BYTES + idBytes;
    at += view.getUint16(at) & HAS_MORE_FLAGS ? 4 : 2;
    let dropped = isCompact ? index[at] & 0x7f : 0;
    while (isCompact && index[at++] & 0x80) dropped = (dropped + 1) * 128 + (index[at] & 0x7f);
    const end = index.indexOf(0, at);
    if (end < 0) return;
    const written = index.subarray(at, end);
    name = isCompact
      ? Uint8Array.of(...name.subarray(0, name.length - dropped), ...written)
      : written;
    at = isCompact ? end + 1 : start + ((end - start + 8) & ~7);
    yield decoder.decode(name);
  }
}
