/** A project's `skills-lock.json`. It is a stranger's text, so nothing in it is used unchecked. */
import { basename, join } from "node:path";
import { attempt, errorMessage, UsageError } from "../core/mod.ts";
import {
  asMapping,
  editJson,
  exists,
  isInside,
  isMapping,
  type Mapping,
  readJsonObject,
  readText,
  realPath,
  stat,
  unlockAndClose,
  writeAtomic,
} from "../fs/mod.ts";
import { isPathTaken } from "./draft.ts";
import { formatLockEntry, parseLockEntry, type Pin } from "./lock_entry.ts";

export const LOCK_FILE_NAME = "skills-lock.json";
const VERSION = 1;
/** A name that knack installs a skill under without changing it. */
const FOLDER_NAME = /^[\p{L}\p{N}_][\p{L}\p{N}\p{M}_.:-]*$/u;

/** An entry of the lock file. It has either a `pin` or a `problem`. */
export interface LockEntry {
  /** The entry's key. */
  name: string;
  /** Its folder, directly inside the project's skills folder. Undefined if the name is unusable. */
  dir?: string;
  pin?: Pin;
  problem?: string;
  /** Whether it is installed from an npm package, which only the `skills` program keeps in step. */
  isInstalledFromNpm?: boolean;
}

/** The lock file as it was when it was read. A missing file has no entries. */
export interface LockFile {
  project: string;
  installDir: string;
  path: string;
  entries: LockEntry[];
}

/** Throws a `UsageError` if the file is damaged or too new. A bad entry only gets a `problem`. */
export function readLockFile(project: string, installDir: string): LockFile {
  const path = join(project, LOCK_FILE_NAME);
  if (!isInside(realPath(path), project)) {
    throw new UsageError(`${path} is a symlink that leads out of the project. Replace it.`);
  }
  const entries: LockEntry[] = [];
  for (const [name, raw] of Object.entries(readSkillsObject(path))) {
    const dir = folderForName(name, installDir);
    try {
      if (!dir) throw new Error("Its name is not a skill's name.");
      const rival = entries.find((it) => it.dir === dir && it.pin);
      if (rival) throw new Error(`It would have the same folder as ${rival.name}.`);
      entries.push({ name, dir, pin: parseLockEntry(raw, project) });
    } catch (error) {
      const isInstalledFromNpm = asMapping(raw).sourceType === "node_modules" && !!dir &&
        exists(dir);
      entries.push({ name, dir, problem: errorMessage(error), isInstalledFromNpm });
    }
  }
  return { project, installDir, path, entries };
}

/** The usable entry for an installed folder, if there is one. */
export function findPin(lock: LockFile | undefined, dir: string): Pin | undefined {
  return lock?.entries.find((it) => it.dir === dir && it.pin)?.pin;
}

function readSkillsObject(path: string): Mapping {
  const refuse = (problem: string): never => {
    throw new UsageError(`${problem}\nNothing was changed.`);
  };
  let json: Mapping;
  try {
    json = readJsonObject(path);
  } catch (error) {
    const hasConflict = /^<{7}( |$)/m.test(attempt(() => readText(path)) ?? "");
    return refuse(hasConflict ? `${path} has a merge conflict. Resolve it.` : errorMessage(error));
  }
  const { version, skills = {} } = json;
  if (typeof version === "number" && version > VERSION) {
    refuse(`${path} has version ${version}, and this knack reads ${VERSION}. Upgrade knack.`);
  }
  if (Object.keys(json).length > 0 && (version !== VERSION || !isMapping(skills))) {
    refuse(`${path} is not a lock file: it needs "version": ${VERSION} and an object "skills".`);
  }
  return asMapping(skills);
}

/** The folder that the `skills` program gives to a skill of this name. */
export function sanitizeSkillName(name: string): string {
  return name.toLowerCase().replace(/[^a-z0-9._]+/g, "-").replace(/^[.-]+|[.-]+$/g, "");
}

/** An existing folder by either program's naming, or else the one that knack would create. */
function folderForName(name: string, installDir: string): string | undefined {
  if (!/^[^./\\\p{C}][^/\\\p{C}]{0,199}$/u.test(name)) return undefined;
  const sanitized = join(installDir, sanitizeSkillName(name));
  const exact = join(installDir, name);
  const candidates = /[a-z0-9]/i.test(name) ? [exact, sanitized] : [exact];
  return candidates.find(isPathTaken) ?? (FOLDER_NAME.test(name) ? exact : candidates.at(-1));
}

/**
 * Writes `pins` to the lock file and then runs `apply`. If that throws, the file is put back.
 *
 * @param pins Keyed by installed folder. Undefined removes the folder's entry.
 */
export async function changeLockFile(
  lock: LockFile | undefined,
  pins: ReadonlyMap<string, Pin | undefined>,
  apply: () => void,
): Promise<void> {
  if (!lock || pins.size === 0) return apply();
  const target = realPath(lock.path);
  // The file is replaced by a rename, so the lock against other knack processes is on its folder.
  const folder = Deno.openSync(lock.project);
  try {
    await folder.lock(true).catch(() => {/* Some network file systems have no locks. */});
    // Read it again: it may have changed while the user was deciding.
    const current = readLockFile(lock.project, lock.installDir);
    const before = stat(target) && Deno.readFileSync(target);
    await editJson(lock.path, (json) => withPins(json, current, pins));
    try {
      apply();
    } catch (error) {
      attempt(() => before ? writeAtomic(target, before) : Deno.removeSync(target));
      throw error;
    }
  } finally {
    unlockAndClose(folder);
  }
}

function withPins(
  json: Mapping,
  { project, entries }: LockFile,
  pins: ReadonlyMap<string, Pin | undefined>,
): Mapping {
  const skills = new Map(Object.entries(asMapping(json.skills)));
  for (const [dir, pin] of pins) {
    const name = entries.find((it) => it.dir === dir)?.name ?? basename(dir);
    if (pin) skills.set(name, formatLockEntry(pin, project, skills.get(name)));
    else skills.delete(name);
  }
  const sorted = [...skills].sort(([a], [b]) => a < b ? -1 : 1);
  return { version: VERSION, ...json, skills: Object.fromEntries(sorted) };
}
