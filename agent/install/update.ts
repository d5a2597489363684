/**
 * Bringing an added skill up to date. Only the files that its source has changed are touched, and it
 * keeps its folder, by which its data is found.
 */
import { basename, dirname, join } from "node:path";
import { attempt, sha256 } from "../core/mod.ts";
import { type FileHashes, lstat, readText, realPath } from "../fs/mod.ts";
import type { Skill } from "../skill/mod.ts";
import {
  applyInstalls,
  type InstallRecord,
  type InstallStore,
  type PlannedInstall,
  planPackageInstall,
} from "./add.ts";
import { isPathTaken } from "./draft.ts";
import { findPackages, type SkillPackage, standalonePackage } from "./packages.ts";
import type { FetchedSource } from "./source.ts";

export interface InstalledPackage {
  dir: string;
  record: InstallRecord;
}

export interface PlannedUpdate extends PlannedInstall {
  /** The changed files as they were on disk when this was planned. */
  found: FileHashes;
  /** The changed files that the user has changed too, in another way. */
  conflicts: string[];
  warnings: string[];
}

/** What was added to this folder, and is still there. */
export function listInstalled(folder: string, installs: InstallStore): InstalledPackage[] {
  return Object.entries(installs.read().skills)
    .filter(([dir]) => dirname(dir) === folder && isPathTaken(dir))
    .map(([dir, record]) => ({ dir, record }));
}

/** Reads a source once, and gives a function that plans the update of each copy from it. */
export function createUpdatePlanner(
  fetched: FetchedSource,
  folder: string,
  installs: InstallStore,
): (copy: InstalledPackage) => Promise<PlannedUpdate> {
  const withSkills = listInstalled(folder, installs)
    .filter(({ record }) => Object.keys(record.files).some((it) => basename(it) === "SKILL.md"))
    .map(({ dir }) => basename(dir));
  const { packages, skipped } = findPackages(fetched, realPath(folder), withSkills);

  return async ({ dir, record }) => {
    const name = basename(dir);
    const item = successorOf(dir, packages);
    if (!item) {
      const broken = skipped.find((it) => it.isError && basename(dirname(it.path)) === name);
      throw new Error(
        broken
          ? `The source's version does not load: ${broken.reason}`
          : `The source no longer has it. knack remove ${name} takes it away.`,
      );
    }
    const addition = await planPackageInstall(item, fetched, dir, record);
    const { changed, draft, record: install } = addition;
    const found = await hashesOf(changed, dir);
    const conflicts = changed.filter((file) =>
      found[file] !== record.files[file] && found[file] !== install.files[file]
    );
    const warnings = item.warnings ?? [];
    return { ...addition, draft: { ...draft, onlyFiles: changed }, found, conflicts, warnings };
  };
}

/** The source's package for an installed folder. A skill that was added alone stays alone. */
function successorOf(dir: string, packages: SkillPackage[]): SkillPackage | undefined {
  const name = basename(dir);
  const named = packages.filter((it) => it.name === name);
  const inPlugins = packages.filter((it) => it.manifest).flatMap((plugin) =>
    plugin.skills.filter((skill) => skill.name === name && !skill.isCommandFile).map((skill) => ({
      ...standalonePackage(skill),
      warnings: [`${name} is part of ${plugin.name}, which knack add would now install whole.`],
    }))
  );
  // Two plugins can each have a skill of this name, and the record does not say whose it is.
  return [...named, ...inPlugins].map((item) => ({ item, score: likeness(item.skills[0], dir) }))
    .sort((a, b) => b.score - a.score)[0]?.item;
}

/** How many lines of a skill's text the installed copy has too. */
function likeness({ path }: Skill, dir: string): number {
  const linesOf = (file: string) => new Set(attempt(() => readText(file))?.split("\n"));
  return linesOf(path).intersection(linesOf(join(dir, basename(path)))).size;
}

/** Hashes those of these files that exist. What lies behind a link is not knack's to change. */
async function hashesOf(files: string[], dir: string): Promise<FileHashes> {
  const real = join(realPath(dirname(dir)), basename(dir));
  const hashes: FileHashes = {};
  for (const file of files) {
    const path = join(real, file);
    if (realPath(path) !== path) {
      throw new Error(`${file} lies behind a link of yours, which knack does not write through.`);
    }
    const info = lstat(path);
    if (info?.isFile) hashes[file] = await sha256(Deno.readFileSync(path));
  }
  return hashes;
}

export async function applyUpdate(update: PlannedUpdate, installs: InstallStore): Promise<void> {
  const { changed, draft, found } = update;
  const now = await hashesOf(changed, draft.dir);
  const edited = changed.filter((file) => now[file] !== found[file]);
  if (edited.length > 0) throw new Error(`${edited.join(", ")} changed while knack was asking.`);
  applyInstalls([update], installs);
}
