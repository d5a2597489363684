/** An archive's entry in any format, and the check of its path. */
import { oneLine } from "../core/mod.ts";

const MAX_PATH_LENGTH = 1000;

/** One entry as the archive declares it. Nothing in it has been checked. */
export type ArchiveEntry =
  & { path: string }
  & (
    | {
      type: "file";
      size: number;
      executable: boolean;
      /** Throws rather than yield more than `size` bytes. Read it before the next entry. */
      body: AsyncIterable<Uint8Array>;
    }
    | { type: "symlink" | "hardlink"; target: string }
    | { type: "folder" | "special" }
  );

/** A path from an archive or an index, quoted and shortened for a message. */
export function quoteEntryPath(path: string): string {
  return JSON.stringify(oneLine(path, 200));
}

/** Splits a relative path into names. Throws if it could leave its folder on any system. */
export function splitEntryPath(path: string): string[] {
  const names = path.split("/").filter((name) => name !== "" && name !== ".");
  const problem = /^(\/|[a-z]:\/)/i.test(path) || names.includes("..")
    ? "points outside its folder"
    : findNameProblem(path);
  if (problem) throw new Error(`the path ${quoteEntryPath(path)} ${problem}.`);
  return names;
}

/** Why a path or a link's target is unusable wherever it points. Undefined if it is usable. */
export function findNameProblem(path: string): string | undefined {
  if (path.length > MAX_PATH_LENGTH) return `is over the limit of ${MAX_PATH_LENGTH} characters`;
  if (path.includes("\\")) return "has a backslash";
  if (path.includes("\0") || path.includes("\ufffd")) return "is not valid UTF-8 text";
}
