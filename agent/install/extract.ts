/** Writes a stranger's entries into a new folder, and refuses any that could reach outside it. */
import { dirname, isAbsolute, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { isInside, realPath, writeAllBytes } from "../fs/mod.ts";
import {
  type ArchiveEntry,
  findNameProblem,
  quoteEntryPath,
  splitEntryPath,
} from "./archive_entry.ts";
import { chargeUsage, type SourceUsage } from "./limits.ts";

/** What macOS adds to the archives that it makes. */
const MACOS_METADATA = /^(__MACOSX|\._.*|\.DS_Store|Icon\r)$/s;

/** The paths taken so far, keyed by their spelling on a case-insensitive file system. */
type TakenPaths = Map<string, { path: string; type: ArchiveEntry["type"] }>;

/**
 * Creates the folder `target` from `entries`. After an error, the caller must remove its parent.
 * Of a file's mode, only the executable bit is kept.
 */
export async function extractEntries(
  entries: AsyncIterable<ArchiveEntry>,
  target: string,
  usage: SourceUsage,
  signal: AbortSignal,
): Promise<void> {
  // Under a name that it cannot guess, a symlink cannot leave the folder and come back in.
  const root = join(realPath(dirname(target)), crypto.randomUUID());
  Deno.mkdirSync(root, { recursive: true });
  const taken: TakenPaths = new Map();
  const symlinks = new Map<string, string>();

  for await (const entry of entries) {
    signal.throwIfAborted();
    const names = splitEntryPath(entry.path);
    chargeUsage(usage, { entries: 1, bytes: entry.type === "file" ? entry.size : 0 });
    if (entry.type === "special") {
      throw new Error(`${quoteEntryPath(entry.path)} is a device, a pipe or another special file.`);
    }
    if (names.some((name) => MACOS_METADATA.test(name))) continue;
    for (let depth = 1; depth < names.length; depth++) {
      const parent = names.slice(0, depth).join("/");
      if (!claimPath(taken, parent, "folder")) continue;
      chargeUsage(usage, { entries: 1 });
      Deno.mkdirSync(join(root, parent));
    }
    const path = names.join("/");
    const isNew = claimPath(taken, path, entry.type);
    if (entry.type === "folder" && isNew && path) Deno.mkdirSync(join(root, path));
    if (entry.type === "symlink") symlinks.set(path, entry.target);
    if (entry.type === "file") await writeEntry(join(root, path), entry, signal);
    if (entry.type === "hardlink") {
      const original = join(root, findHardLinkTarget(entry.path, entry.target, taken));
      chargeUsage(usage, { bytes: Deno.statSync(original).size });
      Deno.copyFileSync(original, join(root, path));
    }
  }
  // Symlinks come last, so that nothing is ever written through one.
  await createSymlinks(symlinks, root, signal);
  Deno.renameSync(root, target);
}

/** Returns false for a folder that is already there. Throws if the path is otherwise taken. */
function claimPath(taken: TakenPaths, path: string, type: ArchiveEntry["type"]): boolean {
  if (!path && type !== "folder") throw new Error("it has an entry without a name.");
  const earlier = taken.get(foldPath(path));
  if (!earlier) return !!taken.set(foldPath(path), { path, type });
  if (earlier.path !== path) {
    const both = [earlier.path, path].map(quoteEntryPath).join(" and ");
    throw new Error(`${both} are the same name on a case-insensitive file system.`);
  }
  if (earlier.type === "folder" && type === "folder") return false;
  const problem = earlier.type === "symlink" ? "is written through a symlink" : "appears twice";
  throw new Error(`the path ${quoteEntryPath(path)} ${problem}.`);
}

function foldPath(path: string): string {
  return path.normalize("NFD").toLowerCase();
}

async function writeEntry(
  path: string,
  { executable, body }: ArchiveEntry & { type: "file" },
  signal: AbortSignal,
): Promise<void> {
  const mode = executable ? 0o755 : 0o644;
  using file = Deno.openSync(path, { write: true, createNew: true, mode });
  for await (const chunk of body) {
    signal.throwIfAborted();
    writeAllBytes(file, chunk);
  }
}

function findHardLinkTarget(link: string, target: string, taken: TakenPaths): string {
  const path = attempt(() => splitEntryPath(target).join("/"));
  const original = path && taken.get(foldPath(path));
  if (original && original.type === "file") return original.path;
  throw new Error(`the hard link ${quoteEntryPath(link)} points outside the archive's files.`);
}

/** Creates all the links before it checks any, since one can lead out by way of another. */
async function createSymlinks(
  symlinks: Map<string, string>,
  root: string,
  signal: AbortSignal,
): Promise<void> {
  const refusal = (path: string): Error =>
    new Error(`the symlink ${quoteEntryPath(path)} is broken or points outside the archive.`);
  for (const [path, target] of symlinks) {
    if (!target || isAbsolute(target) || findNameProblem(target)) throw refusal(path);
    Deno.symlinkSync(target, join(root, path));
  }
  for (const path of symlinks.keys()) {
    signal.throwIfAborted();
    const real = await Deno.realPath(join(root, path)).catch(() => undefined);
    if (!real || !isInside(real, root)) throw refusal(path);
  }
}
