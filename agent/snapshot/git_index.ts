/** Reads the paths in a git index without running git. See gitformat-index(5) for the layout. */
import { dirname, join, resolve } from "node:path";
import { attempt } from "../core/mod.ts";
import { readBytes, readText, stat } from "../fs/mod.ts";

const MAX_INDEX_BYTES = 2 ** 27;
const HEADER_BYTES = 12;
/** The size of the stat data that precedes an entry's object id. */
const STAT_DATA_BYTES = 40;
const MODE_OFFSET = 24;
const SUBMODULE_MODE = 0o160000;
/** If this bit is set in an entry's flags, two more bytes of flags follow. */
const EXTENDED_FLAG = 0x4000;

/**
 * Returns the submodules of the repository at `root`, and the folders that hold a tracked file,
 * relative to `root`. If the index is missing or damaged, returns the paths that could be read.
 */
export function readTrackedFolders(root: string): Set<string> {
  const paths = new Set<string>();
  attempt(() => {
    const dotGit = join(root, ".git");
    const gitDir = stat(dotGit)?.isFile
      ? resolve(root, readText(dotGit).replace(/^gitdir: /, "").trim())
      : dotGit;
    const config = attempt(() => readText(join(gitDir, "config"))) ?? "";
    const objectIdBytes = /objectformat\s*=\s*sha256/i.test(config) ? 32 : 20;
    const index = readBytes(join(gitDir, "index"), MAX_INDEX_BYTES);
    for (const { name, isSubmodule } of parseIndex(index, objectIdBytes)) {
      let path = isSubmodule ? name : dirname(name);
      for (; path !== "." && !paths.has(path); path = dirname(path)) paths.add(path);
    }
  });
  return paths;
}

/**
 * Yields each entry of an index. Versions 2 and 3 pad each entry to a multiple of 8 bytes.
 * Version 4 has no padding, and stores a path as a varint count of bytes to strip from the end of
 * the previous path, followed by a suffix to append.
 */
function* parseIndex(
  index: Uint8Array,
  objectIdBytes: number,
): Generator<{ name: string; isSubmodule: boolean }> {
  const view = new DataView(index.buffer, index.byteOffset, index.length);
  const decoder = new TextDecoder();
  const isVersion4 = view.getUint32(4) === 4;
  let path: Uint8Array = new Uint8Array();
  let offset = HEADER_BYTES;
  for (let remaining = view.getUint32(8); remaining > 0; remaining--) {
    const start = offset;
    offset += STAT_DATA_BYTES + objectIdBytes;
    offset += view.getUint16(offset) & EXTENDED_FLAG ? 4 : 2;
    let stripCount = isVersion4 ? index[offset] & 0x7f : 0;
    while (isVersion4 && index[offset++] & 0x80) {
      stripCount = (stripCount + 1) * 128 + (index[offset] & 0x7f);
    }
    const end = index.indexOf(0, offset);
    if (end < 0) return;
    const suffix = index.subarray(offset, end);
    path = isVersion4
      ? Uint8Array.of(...path.subarray(0, path.length - stripCount), ...suffix)
      : suffix;
    offset = isVersion4 ? end + 1 : start + ((end - start + 8) & ~7);
    const isSubmodule = view.getUint32(start + MODE_OFFSET) === SUBMODULE_MODE;
    yield { name: decoder.decode(path), isSubmodule };
  }
}
