/** Gives a command normalised copies of skills. script/normalize_scripts.ts says when and why. */
import { join } from "node:path";
import { withAdvice } from "../core/mod.ts";
import { isInside, listDir, lstat, type Places, stat } from "../fs/mod.ts";
import { formatPathList, type Note, type Sandbox, type SandboxConfig } from "../sandbox/mod.ts";
import { copyNormalized } from "../script/mod.ts";

/** The most files to mount for one skill. Each mount makes the sandbox slower to start. */
const MAX_MOUNTED_FILES = 80;

/**
 * Each file's size and mtime, by relative path. A command's `chmod` thus does not count as a write.
 */
type FileVersions = Map<string, string>;

export interface SkillCopies {
  /** Each copy, by the original folder. `isMounted`: its scripts appear at their original paths. */
  copies: Map<string, { dir: string; isMounted: boolean; initialVersions: FileVersions }>;
  /** The files to mount, by the path of the original. */
  fileOverrides: Record<string, string>;
}

/**
 * Makes a normalised copy of each skill folder in `skillDirs`, for one command. If the sandbox can,
 * it mounts the copied scripts over the originals, so that they still run in the skill's folder and
 * find the packages installed there. Otherwise the scripts have to run from the copy.
 */
export function createSkillCopies(
  skillDirs: string[],
  { scratchDir, places }: SandboxConfig,
  sandbox?: Sandbox,
): SkillCopies {
  const created: SkillCopies = { copies: new Map(), fileOverrides: {} };
  for (const skillDir of skillDirs) {
    const dir = join(scratchDir, `skill-${crypto.randomUUID()}`);
    const { scripts, otherSources } = copyNormalized(skillDir, dir);
    const isMounted = !!sandbox?.hasMounts && scripts.length <= MAX_MOUNTED_FILES;
    created.copies.set(skillDir, { dir, isMounted, initialVersions: new Map(walkVersions(dir)) });
    if (!isMounted) continue;
    // In a read-only skill, mount the other source files too, so that `chmod +x *.py` succeeds.
    const names = isInProject(skillDir, places) ? scripts : [...scripts, ...otherSources];
    for (const name of names.slice(0, MAX_MOUNTED_FILES)) {
      created.fileOverrides[join(skillDir, name)] = join(dir, name);
    }
  }
  return created;
}

/**
 * Notes that name the files which a command created, changed or deleted in its copies. Such a write
 * succeeds, yet never reaches the skill. A later write by a background job is not noticed.
 */
export function describeWritesToCopies({ copies }: SkillCopies): Note[] {
  return [...copies.values()].flatMap(({ dir, initialVersions }) => {
    const versions = new Map(walkVersions(dir));
    const changed = [...new Set([...initialVersions.keys(), ...versions.keys()])]
      .filter((name) => initialVersions.get(name) !== versions.get(name));
    if (changed.length === 0) return [];
    const list = formatPathList(changed);
    return withAdvice(
      `Changed only in a temporary copy of the skill, which later commands do not use: ${list}.`,
      "Write results to the project.",
    );
  });
}

/** Follows no symlink: a command could plant one that leads to a folder which the sandbox hides. */
function* walkVersions(root: string, folder = ""): Generator<[string, string]> {
  for (const { name, isDirectory } of listDir(join(root, folder))) {
    const path = join(folder, name);
    if (isDirectory) yield* walkVersions(root, path);
    else {
      const info = lstat(join(root, path));
      yield [path, `${info?.size} ${Number(info?.mtime)}`];
    }
  }
}

/** Whether a skill is in the project or an added folder, where the sandbox allows real writes. */
export function isInProject(skillDir: string, { project, added }: Places): boolean {
  return [project, ...added].some((root) => isInside(skillDir, root));
}

/** Whether a command cannot change a skill's files, because of the sandbox or their owner. */
export function isSkillReadOnly(skillDir: string, places: Places, isSandboxed: boolean): boolean {
  return (isSandboxed && !isInProject(skillDir, places)) || stat(skillDir)?.uid !== Deno.uid();
}
