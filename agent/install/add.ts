/** Plans and applies the installs of `knack add`. */
import { basename, join } from "node:path";
import { sha256, UsageError } from "../core/mod.ts";
import { changedFiles, type FileHashes, hashFiles, realPath } from "../fs/mod.ts";
import { PLUGIN_MANIFEST, type Skill, type SkippedSkill } from "../skill/mod.ts";
import { isPathTaken, type SkillDraft, writeDrafts } from "./draft.ts";
import { findPackages, type SkillPackage } from "./packages.ts";
import type { SkippedItem } from "./plugins.ts";
import { readSourceFolder } from "./read_folder.ts";
import type { InstallRecord, InstallStore } from "./record.ts";
import type { FetchedSource } from "./source.ts";

/** One skill or plugin folder that has been read into memory and is ready to install. */
export interface PlannedInstall {
  /** The name of the installed folder. */
  name: string;
  /** A single skill, or the skills and commands of a plugin. */
  skills: Skill[];
  draft: SkillDraft;
  record: InstallRecord;
  /** The record of the installed copy that this replaces, if there is one. */
  previous?: InstallRecord;
  /** The files added, changed or removed since `previous`. All files for a first install. */
  changed: string[];
}

/**
 * Reads the selected packages into memory, so that the files shown to the user are the ones
 * installed. Throws if a target folder exists and has local edits or was not installed by `knack
 * add`.
 *
 * @param requestedNames The `--skill` values. If empty, the skill that the address names, or else
 * everything.
 */
export async function planInstalls(
  fetched: FetchedSource,
  requestedNames: readonly string[],
  installDir: string,
  store: InstallStore,
): Promise<{ additions: PlannedInstall[]; skipped: SkippedSkill[]; warnings: string[] }> {
  const { packages, skipped } = findPackages(fetched, realPath(installDir));
  const names = requestedNames.length || !fetched.skill ? requestedNames : [fetched.skill];
  const records = store.read().skills;
  const additions: PlannedInstall[] = [];
  const selected = selectPackages(
    packages,
    fetched.isSelected ? [] : names,
    fetched.source,
    skipped,
  );
  for (const skillPackage of selected) {
    const dir = join(installDir, skillPackage.name);
    const previous = isPathTaken(dir) ? await requireUnmodified(dir, records[dir]) : undefined;
    additions.push(await planPackageInstall(skillPackage, fetched, dir, previous));
  }
  const warnings = [...new Set([fetched, ...selected].flatMap((it) => it.warnings ?? []))];
  return { additions, skipped: names.length && !fetched.isSelected ? [] : skipped, warnings };
}

/** Reads and hashes the files of one package, to be installed at `dir`. Nothing is written. */
export async function planPackageInstall(
  { name, sourceDir, skills, manifest, isExcluded }: SkillPackage,
  { root, source, commit }: FetchedSource,
  dir: string,
  previous?: InstallRecord,
): Promise<PlannedInstall> {
  const files = readSourceFolder(sourceDir, root, isExcluded);
  if (manifest) files.set(PLUGIN_MANIFEST, { content: `${JSON.stringify(manifest, null, 2)}\n` });
  const hashes: FileHashes = {};
  for (const [file, { content }] of files) hashes[file] = await sha256(content);
  return {
    name,
    skills,
    draft: { dir, files, replaces: !!previous },
    record: { source, commit, hash: await sha256(JSON.stringify(hashes)), files: hashes },
    previous,
    changed: changedFiles(previous?.files ?? {}, hashes),
  };
}

/** The packages that `names` select, or else the default ones. Throws if a name selects nothing. */
function selectPackages(
  packages: SkillPackage[],
  names: readonly string[],
  source: string,
  skipped: SkippedItem[],
): SkillPackage[] {
  if (packages.length === 0) {
    const reasons = skipped.map((it) => it.reason).join("\n");
    throw new Error(
      `There is no skill to add in ${source}. ${reasons || "A skill is a folder with a SKILL.md."}`,
    );
  }
  if (names.length === 0) return packages.filter((it) => !it.isOptIn);
  const selected = names.flatMap((name) => {
    // If a skill and a plugin have the same name, the skill wins.
    const exact = packages.find((it) => it.name === name);
    const matches = exact ? [exact] : packages.filter((it) => it.selectors.includes(name));
    if (matches.length > 0) return matches;
    const reason = skipped.find(({ pluginName }) => pluginName === name)?.reason;
    const available = new Set(packages.flatMap((it) => it.skills.map((skill) => skill.name)));
    const detail = reason ? `: ${reason}` : `. It has: ${[...available].join(", ")}`;
    throw new UsageError(`${source} has no skill ${name}${detail}`);
  });
  return [...new Set(selected)];
}

/** Writes the planned folders and records them. If any step fails, all of them are rolled back. */
export function applyInstalls(installs: readonly PlannedInstall[], store: InstallStore): void {
  const records = Object.fromEntries(installs.map(({ draft, record }) => [draft.dir, record]));
  writeDrafts(
    installs.map(({ draft }) => draft),
    () => store.update(({ skills }) => ({ skills: { ...skills, ...records } })),
  );
}

/** Throws unless `dir` matches `record`, since replacing `dir` would lose the user's work. */
async function requireUnmodified(
  dir: string,
  record: InstallRecord | undefined,
): Promise<InstallRecord> {
  const editedFiles = record && changedFiles(record.files, await hashFiles(dir));
  if (record && !editedFiles?.length) return record;
  const problem = editedFiles
    ? `has your own edits to ${editedFiles.join(", ")}`
    : "exists, and was not installed by knack add";
  const name = basename(dir);
  const hint = editedFiles ? ` To keep your edits, run knack update ${name} instead.` : "";
  throw new Error(
    `${dir} ${problem}.\nMove it away or run knack remove ${name}, then add again.${hint}`,
  );
}
