/** The hashes of a folder that `skills-lock.json` holds. */
import { createHash } from "node:crypto";
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import { listDir, realPath } from "../fs/mod.ts";
import type { SkillDraft } from "./draft.ts";

type Files = SkillDraft["files"];

export interface LockHashes {
  /** The hash of the `skills` program, which leaves out symlinks and `node_modules`. */
  computedHash: string;
  /** The same hash over every installed file. Absent if `computedHash` leaves nothing out. */
  filesHash?: string;
}

/** Folders that appear in a skill when its scripts are used. */
const GENERATED_FOLDERS = ["node_modules", "__pycache__"];

/** The hashes of `files`, which were read from `sourceDir`. */
export function computeLockHashes(files: Files, sourceDir: string): LockHashes {
  const realDir = realPath(sourceDir);
  const covered = [...files].filter(([name]) =>
    !/(^|\/)node_modules\//.test(name) && realPath(join(realDir, name)) === join(realDir, name)
  );
  const filesHash = covered.length < files.size ? hashContents([...files]) : undefined;
  return { computedHash: hashContents(covered), filesHash };
}

/** Whether fetched files are the ones that the lock file pins. */
export function hashesMatch(pinned: LockHashes, fetched: LockHashes): boolean {
  return pinned.computedHash === fetched.computedHash &&
    (!pinned.filesHash || pinned.filesHash === fetched.filesHash);
}

/**
 * The names of the pinned files, if `dir` has all of them unedited. Undefined if it does not, or if
 * they cannot be told from files that the user added.
 *
 * @param recorded The names of the files that knack last installed in `dir`, if it did.
 */
export function findPinnedFiles(
  dir: string,
  { computedHash, filesHash = computedHash }: LockHashes,
  recorded: string[] = [],
): string[] | undefined {
  const read = (name: string) => ({ content: Deno.readFileSync(join(dir, name)) });
  return [recorded, listRegularFiles(dir)].find((names) =>
    names.length > 0 &&
    attempt(() => hashContents(names.map((name) => [name, read(name)]))) === filesHash
  );
}

/** The files in `dir`, without symlinks, `.git` and the folders that running scripts creates. */
export function listRegularFiles(dir: string, prefix = ""): string[] {
  return listDir(dir).flatMap(({ name, isFile, isDirectory }) => {
    if (name === ".git" || (isDirectory && GENERATED_FOLDERS.includes(name))) return [];
    if (isDirectory) return listRegularFiles(join(dir, name), `${prefix}${name}/`);
    return isFile ? [prefix + name] : [];
  });
}

/** The SHA-256 of each file's path and content, in the English collation order of the paths. */
function hashContents(files: [string, { content: string | Uint8Array }][]): string {
  const { compare } = new Intl.Collator("en");
  const hash = createHash("sha256");
  for (const [name, { content }] of files.toSorted(([a], [b]) => compare(a, b))) {
    hash.update(name).update(content);
  }
  return hash.digest("hex");
}
