/** How `/diff`, `/undo` and `/redo` list changed paths. */
import { dirname } from "node:path";
import type { Places } from "../../fs/mod.ts";
import type { ReviewedChange } from "../../snapshot/mod.ts";
import { type OutputBlock, tableBlock, textBlock } from "../blocks.ts";
import { displayPath, escapeToOneLine } from "../labels.ts";

const MAX_ROWS = 40;
/** A listed folder with more listed paths than this under it is collapsed into one row. */
const MAX_EXPANDED_PATHS = 8;

/** One line of a listing, such as `added`, `build/`, `(and 61 in it)`. */
export type ChangeRow = [verb: string, name: string, note: string];

/** A path for a listing or a question: shortened, escaped, and with a final slash for a folder. */
export function changedPathLabel(path: string, places: Places, isFolder = false): string {
  return escapeToOneLine(displayPath(path, places)) + (isFolder ? "/" : "");
}

/** The change that reverting this one makes, which is what `/redo` lists for an undo's changes. */
export function oppositeChange(change: ReviewedChange): ReviewedChange {
  const { path, before, after, movedTo } = change;
  return movedTo
    ? { ...change, path: movedTo, movedTo: path }
    : { ...change, before: after, after: before };
}

/** The row that says whether a path was added, deleted, changed or moved. */
export function changeRow(change: ReviewedChange, places: Places): ChangeRow {
  const { path, before, after, unrestorableReason, movedTo, includesContents } = change;
  const isFolder = (after ?? before)?.kind === "folder";
  const name = changedPathLabel(path, places, isFolder);
  if (movedTo) return ["moved", name, `to ${changedPathLabel(movedTo, places, isFolder)}`];
  const verb = !before ? "added" : !after ? "deleted" : "changed";
  if (unrestorableReason) return [verb, name, `(cannot be put back: ${unrestorableReason})`];
  return [verb, name, includesContents ? "(and all that is in it)" : ""];
}

/**
 * Drops each folder that has a listed child, or that one was moved to, since the child implies it.
 * A folder that existed both before and after the turn stays, because its mode or type has changed.
 */
export function omitImpliedFolders<
  T extends Pick<ReviewedChange, "path" | "before" | "after" | "movedTo">,
>(
  items: T[],
): T[] {
  const parents = new Set(
    items.flatMap(({ path, movedTo = path }) => [dirname(path), dirname(movedTo)]),
  );
  return items.filter(({ path, before, after }) => !parents.has(path) || (before && after));
}

/**
 * Rows for the items, with each large folder collapsed into one row so that it does not crowd out
 * the other paths. In `items`, a folder must come before its contents.
 */
export function collapsedRows<T extends { path: string }>(
  items: T[],
  toRow: (item: T) => ChangeRow,
): ChangeRow[] {
  const descendants = new Map(items.map(({ path }) => [path, 0]));
  for (const { path } of items) {
    for (let dir = dirname(path); dir !== "/" && descendants.has(dir); dir = dirname(dir)) {
      descendants.set(dir, descendants.get(dir)! + 1);
    }
  }
  const isCollapsed = (path: string): boolean => (descendants.get(path) ?? 0) > MAX_EXPANDED_PATHS;
  const hidden = new Set<string>();
  for (const { path } of items) {
    if (isCollapsed(dirname(path)) || hidden.has(dirname(path))) hidden.add(path);
  }
  return omitImpliedFolders(items.filter(({ path }) => !hidden.has(path))).map((item) => {
    const [verb, name, note] = toRow(item);
    const count = descendants.get(item.path);
    return [verb, name, isCollapsed(item.path) ? `(and ${count} in it)` : note];
  });
}

/** The rows as a table. Rows past the first 40 are only counted. */
export function changeTable(rows: ChangeRow[]): OutputBlock[] {
  const table = tableBlock(
    rows.slice(0, MAX_ROWS).map(([verb, name, note]) => [verb, note ? `${name} ${note}` : name]),
  );
  const omitted = rows.length - MAX_ROWS;
  return omitted > 0 ? [table, textBlock(["muted", `and ${omitted} more`])] : [table];
}
