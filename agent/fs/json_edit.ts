/** Writes JSON files that people also edit by hand. */
import { UsageError } from "../core/mod.ts";
import { decodeText, encodeText } from "../text/mod.ts";
import { MAX_JSON_BYTES, readJsonObject } from "./json.ts";
import type { Mapping } from "./mapping.ts";
import { realPath } from "./path.ts";
import { readBytes } from "./read.ts";
import { stat } from "./stat.ts";
import { writeAtomic } from "./write.ts";

/**
 * Changes the object in a JSON file, and rewrites only the members that differ. Comments, layout,
 * line endings and encoding are kept, and a symlink is written through. No comment is ever added,
 * so strict JSON stays strict. Throws a `UsageError`, and writes nothing, if the file is invalid.
 *
 * @param change Gets the current object (`{}` for a missing file) and returns the new one. A new
 * key is written after the key that precedes it there, and an undefined value removes its key. If
 * `change` returns undefined, nothing is written and the result is false.
 * @param mode The file's mode afterwards. By default, an existing file keeps its own.
 */
export async function editJson(
  path: string,
  change: (current: Mapping) => Mapping | undefined,
  mode?: number,
): Promise<boolean> {
  const { patchJson } = await import("./json_patch.ts");
  const target = realPath(path);
  const exists = stat(target) !== undefined;
  const wanted = change(exists ? readJsonObject(path) : {});
  if (!wanted) return false;
  const source = decodeText(exists ? readBytes(target, MAX_JSON_BYTES) : new Uint8Array());
  if (!source || source.hasInvalidBytes) {
    throw new UsageError(`${path} has invalid bytes, and was not changed. Save it as UTF-8.`);
  }
  writeAtomic(target, encodeText({ ...source, text: patchJson(source.text, wanted) }), mode);
  return true;
}
