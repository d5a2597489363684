/**
 * Plans and applies `knack update`. Only the files that changed in the source are touched. A skill
 * is updated in place, because the name of a project skill's data folder is derived from its path.
 */
import { basename, dirname, join } from "node:path";
import { attempt, sha256 } from "../core/mod.ts";
import { type FileHashes, lstat, readText, realPath } from "../fs/mod.ts";
import type { Skill } from "../skill/mod.ts";
import { applyInstalls, type PlannedInstall, planPackageInstall } from "./add.ts";
import { isPathTaken } from "./draft.ts";
import { findPackages, type SkillPackage, standalonePackage } from "./packages.ts";
import type { InstallRecord, InstallStore } from "./record.ts";
import type { FetchedSource } from "./source.ts";

/** A skill or plugin folder that `knack add` installed, and its install record. */
export interface InstalledPackage {
  dir: string;
  record: InstallRecord;
}

/** An install over an existing folder that writes or deletes only the `changed` files. */
export interface PlannedUpdate extends PlannedInstall {
  /** The hashes of the `changed` files on disk at planning time, to detect edits made since. */
  localHashes: FileHashes;
  /** The files that both the user and the source have changed, with different results. */
  conflicts: string[];
  warnings: string[];
}

/** The packages that `knack add` installed in `installDir` and that still exist. */
export function listInstalled(installDir: string, store: InstallStore): InstalledPackage[] {
  return Object.entries(store.read().skills)
    .filter(([dir]) => dirname(dir) === installDir && isPathTaken(dir))
    .map(([dir, record]) => ({ dir, record }));
}

/**
 * Scans a source once, and returns a function that plans the update of one package installed from
 * it. That function throws if the source no longer has a loadable version of the package.
 */
export function createUpdatePlanner(
  fetched: FetchedSource,
  installDir: string,
  store: InstallStore,
): (installed: InstalledPackage) => Promise<PlannedUpdate> {
  // A plugin installed with its skills stays whole, or the update would delete those skills.
  const keepWhole = listInstalled(installDir, store)
    .filter(({ record }) => Object.keys(record.files).some((it) => basename(it) === "SKILL.md"))
    .map(({ dir }) => basename(dir));
  const { packages, skipped } = findPackages(fetched, realPath(installDir), keepWhole);

  return async ({ dir, record }) => {
    const name = basename(dir);
    const latest = findSourcePackage(dir, packages);
    if (!latest) {
      const broken = skipped.find((it) => it.isError && basename(dirname(it.path)) === name);
      throw new Error(
        broken
          ? `The source's version does not load: ${broken.reason}`
          : `The source no longer has it. To remove it, run: knack remove ${name}`,
      );
    }
    const install = await planPackageInstall(latest, fetched, dir, record);
    const { changed, draft } = install;
    const localHashes = await hashLocalFiles(changed, dir);
    const conflicts = changed.filter((file) =>
      localHashes[file] !== record.files[file] && localHashes[file] !== install.record.files[file]
    );
    return {
      ...install,
      draft: { ...draft, onlyFiles: changed },
      localHashes,
      conflicts,
      warnings: latest.warnings ?? [],
    };
  };
}

/** The source's version of `dir`. A skill installed alone stays alone, even if now in a plugin. */
function findSourcePackage(dir: string, packages: SkillPackage[]): SkillPackage | undefined {
  const name = basename(dir);
  const sameName = packages.filter((it) => it.name === name);
  const inPlugins = packages.filter((it) => it.manifest).flatMap((plugin) =>
    plugin.skills.filter((skill) => skill.name === name && !skill.isCommandFile).map((skill) => ({
      ...standalonePackage(skill),
      warnings: [`${name} is part of ${plugin.name}, which knack add would now install whole.`],
    }))
  );
  // Several plugins can have a skill of this name, and the install record does not name the plugin.
  // Choose the skill that is most similar to the installed one.
  return [...sameName, ...inPlugins]
    .map((candidate) => ({ candidate, score: countSharedLines(candidate.skills[0], dir) }))
    .sort((a, b) => b.score - a.score)[0]?.candidate;
}

/** The number of distinct lines that a skill's file shares with the copy installed in `dir`. */
function countSharedLines({ path }: Skill, dir: string): number {
  const readLines = (file: string) => new Set(attempt(() => readText(file))?.split("\n"));
  return readLines(path).intersection(readLines(join(dir, basename(path)))).size;
}

/** Hashes the `files` that exist. Throws on a symlink, whose target an update must not change. */
async function hashLocalFiles(files: string[], dir: string): Promise<FileHashes> {
  const realDir = join(realPath(dirname(dir)), basename(dir));
  const hashes: FileHashes = {};
  for (const file of files) {
    const path = join(realDir, file);
    if (realPath(path) !== path) {
      throw new Error(`${file} is behind a symlink, and knack does not write through symlinks.`);
    }
    if (lstat(path)?.isFile) hashes[file] = await sha256(Deno.readFileSync(path));
  }
  return hashes;
}

/** Overwrites conflicts. Throws, writing nothing, if an affected file was edited since planning. */
export async function applyUpdate(update: PlannedUpdate, store: InstallStore): Promise<void> {
  const { changed, draft, localHashes } = update;
  const currentHashes = await hashLocalFiles(changed, draft.dir);
  const edited = changed.filter((file) => currentHashes[file] !== localHashes[file]);
  if (edited.length > 0) {
    throw new Error(
      `${edited.join(", ")} changed after the diff was shown. Run knack update again.`,
    );
  }
  applyInstalls([update], store);
}
