/** Plans and applies the installs of `knack add`. */
import { basename, dirname, join, relative } from "node:path";
import { sha256 } from "../core/mod.ts";
import { changedFiles, type FileHashes, hashFiles, isInside, realPath } from "../fs/mod.ts";
import { findSkillOrigins, PLUGIN_MANIFEST, type Skill, type SkippedSkill } from "../skill/mod.ts";
import { isPathTaken, requireNoSymlinks, type SkillDraft, writeDrafts } from "./draft.ts";
import { findMissingExecuteBits, readPinnedHashes } from "./local_edits.ts";
import type { Pin } from "./lock_entry.ts";
import { changeLockFile, findPin, LOCK_FILE_NAME, type LockFile } from "./lock_file.ts";
import { computeLockHashes, hashesMatch } from "./lock_hash.ts";
import type { SkillPackage } from "./package.ts";
import { findPackages } from "./packages.ts";
import { readSourceFolder } from "./read_folder.ts";
import {
  findRecord,
  hasSkillFile,
  type InstallRecord,
  type InstallStore,
  type TrackedPackage,
} from "./record.ts";
import { selectPackages } from "./select.ts";
import type { FetchedSource } from "./source.ts";

/** One skill or plugin folder that has been read into memory and is ready to install. */
export interface PlannedInstall extends Pick<SkillPackage, "plugin" | "servers"> {
  /** The name of the installed folder. */
  name: string;
  /** A single skill, or the skills and commands of a plugin. */
  skills: Skill[];
  draft: SkillDraft;
  record: InstallRecord;
  /** The entry to write to `skills-lock.json` for this folder. */
  pin: Pin;
  /** The installed version that this replaces, if there is one. */
  previous?: Pick<InstallRecord, "source" | "files">;
  /** The files to write or delete. All files for a first install. */
  changed: string[];
  /** Whether the lock file has to change, even if no installed file does. */
  changesPin: boolean;
  warnings: string[];
}

/**
 * Reads the selected packages into memory, so that the files shown to the user are the ones
 * installed. Throws if a target folder exists and has local edits or was not installed by `knack
 * add`.
 *
 * @param requestedNames From `requestedPackageNames`. If empty, the skill that the address names,
 * or else everything.
 */
export async function planInstalls(
  fetched: FetchedSource,
  requestedNames: readonly string[],
  installDir: string,
  store: InstallStore,
  lock: LockFile | undefined,
): Promise<{ additions: PlannedInstall[]; skipped: SkippedSkill[] }> {
  const { packages, skipped } = findPackages(fetched, realPath(installDir), requestedNames);
  if (packages.length === 0) requireNotInstalled(fetched, realPath(installDir));
  const names = requestedNames.length || !fetched.skill ? requestedNames : [fetched.skill];
  const records = store.read().skills;
  const additions: PlannedInstall[] = [];
  const unapplied = fetched.isSelected ? [] : names;
  for (const skillPackage of selectPackages(packages, unapplied, fetched, skipped)) {
    const dir = join(installDir, skillPackage.name);
    const install = await planPackageInstall(skillPackage, fetched, dir);
    const pin = findPin(lock, dir);
    const tracked = { dir, pin, record: findRecord(records, dir, pin) };
    const planned = isPathTaken(dir) ? await planReplacement(install, tracked, !!lock) : install;
    const isPinned = planned.changed.length === 0 && isSamePin(pin, install.pin);
    additions.push({ ...planned, changesPin: !!lock && !isPinned });
  }
  return { additions, skipped: unapplied.length ? [] : skipped };
}

/** Throws if the source has skills in the install folder, which a search of it passes over. */
function requireNotInstalled({ source, dir }: FetchedSource, installDir: string): void {
  const shared = isInside(dir, installDir) ? dir : isInside(installDir, dir) && installDir;
  if (!shared || findSkillOrigins({ dir: shared, source: "flag" }).next().done) return;
  throw new Error(
    `There is nothing to add: what ${source} has is already in ${installDir}, where knack finds it.`,
  );
}

/** A newer commit with the same files is no reason to change the lock file. */
function isSamePin(old: Pin | undefined, pin: Pin): boolean {
  return !!old && hashesMatch(old, pin) && !old.commit === !pin.commit &&
    (["address", "ref", "archive"] as const).every((it) => old.location[it] === pin.location[it]);
}

/** Reads and hashes the files of one package, to be installed at `dir`. Nothing is written. */
export async function planPackageInstall(
  skillPackage: SkillPackage,
  fetched: FetchedSource,
  dir: string,
): Promise<PlannedInstall> {
  const { sourceDir, skills, plugin, servers, manifest, isExcluded, warnings = [] } = skillPackage;
  const { root, source, commit } = fetched;
  // When the source is the project itself, installing must not change the hash of what it pins.
  const outputs = [dirname(dir), join(dir, "../../..", LOCK_FILE_NAME)].map((it) => realPath(it));
  const isLeftOut = (path: string): boolean => outputs.includes(path) || !!isExcluded?.(path);
  const files = readSourceFolder(sourceDir, root, isLeftOut);
  if (manifest) files.set(PLUGIN_MANIFEST, { content: `${JSON.stringify(manifest, null, 2)}\n` });
  const hashes: FileHashes = {};
  for (const [file, { content }] of files) hashes[file] = await sha256(content);
  return {
    name: basename(dir),
    skills,
    plugin,
    servers,
    draft: { dir, files },
    record: { source, commit, hash: await sha256(JSON.stringify(hashes)), files: hashes },
    pin: {
      ...computeLockHashes(files, sourceDir),
      ...locatePackage(skillPackage, fetched, hashes),
      location: fetched.location,
      commit,
    },
    changed: Object.keys(hashes).sort(),
    changesPin: false,
    warnings,
  };
}

/** Where a package is in its source. Like `skills`, this gives a skill's path only for git. */
function locatePackage(
  { plugin, skills, withoutSkills }: SkillPackage,
  { root, dir, location }: FetchedSource,
  files: FileHashes,
): Pick<Pin, "skillPath" | "pluginPath" | "withSkills" | "withoutSkills"> {
  if (!plugin) return location.type === "git" ? { skillPath: relative(root, skills[0].path) } : {};
  return {
    pluginPath: relative(root, dir) || ".",
    withSkills: hasSkillFile(files),
    withoutSkills: withoutSkills?.length ? withoutSkills : undefined,
  };
}

/**
 * Writes the planned folders, records them, and pins them in `lock`. If any step fails, all of them
 * are rolled back.
 */
export async function applyInstalls(
  installs: readonly PlannedInstall[],
  store: InstallStore,
  lock: LockFile | undefined,
): Promise<void> {
  const records = Object.fromEntries(installs.map(({ draft, record }) => [draft.dir, record]));
  const pins = new Map(installs.filter((it) => it.changesPin).map((it) => [it.draft.dir, it.pin]));
  await changeLockFile(lock, pins, () =>
    writeDrafts(
      installs.filter(({ changed }) => changed.length > 0).map(({ draft }) => draft),
      () => store.update(({ skills }) => ({ skills: { ...skills, ...records } })),
    ));
}

/** Narrows `install` to what differs. Throws unless the folder holds a known version, unedited. */
async function planReplacement(
  install: PlannedInstall,
  tracked: TrackedPackage,
  canPin: boolean,
): Promise<PlannedInstall> {
  const { dir, record, pin } = tracked;
  const local = await hashFiles(dir);
  const pinned = await readPinnedHashes(tracked);
  const wanted = install.record.files;
  // A copy that nothing vouches for is taken over only if it is the same, and can be pinned.
  const versions = [record?.files, pinned, canPin ? wanted : undefined];
  if (versions.some((it) => it && changedFiles(it, local).length === 0)) {
    const isSamePlace = !pin || pin.location.address === install.pin.location.address;
    const source = record?.source ?? (isSamePlace ? install.record.source : pin.location.address);
    const changed = [
      ...changedFiles(local, wanted),
      ...findMissingExecuteBits(install.draft, local, wanted),
    ].sort();
    requireNoSymlinks(changed, dir);
    return {
      ...install,
      draft: { ...install.draft, onlyFiles: changed },
      previous: { source, files: local },
      changed,
    };
  }
  const known = pinned ?? record?.files;
  const problem = known
    ? `has your own edits to ${changedFiles(known, local).join(", ")}`
    : pin
    ? `differs from the version in ${LOCK_FILE_NAME}`
    : "exists, and was not installed by knack add";
  const name = basename(dir);
  const hint = known || pin ? ` To keep any edits, run knack update ${name} instead.` : "";
  throw new Error(
    `${dir} ${problem}.\nMove it away or run knack remove ${name}, then add again.${hint}`,
  );
}
