/** The body of `/diff`. It imports the `diff` library, so load this file only when it is needed. */
import { pluralize } from "../../core/mod.ts";
import type { Places } from "../../fs/mod.ts";
import type { FileVersion, ReviewedChange } from "../../snapshot/mod.ts";
import { lineDiff } from "../../text/diff.ts";
import { decodeText, escapeInvisible } from "../../text/mod.ts";
import { type OutputBlock, textBlock } from "../blocks.ts";
import { changeRow } from "./change_rows.ts";

/**
 * A heading and the details for each change. A diff that does not fit in what remains of
 * `maxLines` is sampled, and once the limit is reached the remaining changes get only a heading.
 */
export function* changeDetails(
  changes: readonly ReviewedChange[],
  places: Places,
  maxLines: number,
): Generator<OutputBlock> {
  let linesLeft = maxLines;
  for (const change of changes) {
    const [verb, name, note] = changeRow(change, places);
    yield textBlock(["strong", `${verb} ${name}`], ["muted", note && ` ${note}`]);
    if (linesLeft <= 0) continue;
    for (const block of describeChange(change, linesLeft)) {
      yield block;
      linesLeft -= block.type === "diff" ? block.rows.length : 1;
    }
  }
  if (linesLeft <= 0) {
    yield textBlock([
      "muted",
      "The diff is truncated. /diff PATH shows one file or folder in full.",
    ]);
  }
}

/** A diff for a text file. For anything else, and for a change of mode, a line of metadata. */
function describeChange(change: ReviewedChange, maxLines: number): OutputBlock[] {
  const { before, after, unrestorableReason, movedTo } = change;
  if (unrestorableReason || movedTo) return [];
  const versions = [before, after].filter((version) => version !== undefined);
  if (versions.length === 1 && versions[0].kind === "folder") return [];
  const metadata = remark(versions.map(describeVersion).join(" -> "));
  if (versions.some(({ kind }) => kind !== "file")) return [metadata];

  const [oldText, newText] = [before, after].map((version) => version ? readText(version) : null);
  if (oldText === undefined || newText === undefined || oldText === newText) return [metadata];
  const diff = diffBlocks(change.path, oldText, newText ?? "", maxLines);
  return before && after && before.mode !== after.mode ? [metadata, ...diff] : diff;
}

function diffBlocks(
  path: string,
  oldText: string | null,
  newText: string,
  maxLines: number,
): OutputBlock[] {
  const { rows, numbers, sample } = lineDiff(oldText, newText);
  if (rows.length === 0) return [remark("(an empty file)")];
  if (rows.length <= maxLines || !sample) return [{ type: "diff", path, rows, numbers }];
  const { counts, ...sampled } = sample;
  return [textBlock(["warning", `  ${counts}`]), { type: "diff", path, ...sampled }];
}

function remark(text: string): OutputBlock {
  return textBlock(["muted", `  ${escapeInvisible(text)}`]);
}

/** Undefined for a binary file, and for one whose content the snapshot does not have. */
function readText(version: FileVersion): string | undefined {
  const bytes = version.bytes();
  return bytes && decodeText(bytes)?.text;
}

function describeVersion({ kind, mode, size, target }: FileVersion): string {
  if (kind === "link") return `link to ${target}`;
  return `${kind === "file" ? pluralize(size, "byte") : kind}, mode ${mode.toString(8)}`;
}
