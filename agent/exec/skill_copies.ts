/** Provides a command with normalised copies of skills. script/normalize_scripts.ts says when and why. */
import { join } from "node:path";
import { isInside, type Places } from "../fs/mod.ts";
import type { Sandbox, SandboxConfig } from "../sandbox/mod.ts";
import { copyNormalized } from "../script/mod.ts";

/** The most files to mount for one skill. Each mount makes the sandbox slower to start. */
const MAX_MOUNTED_FILES = 80;

interface SkillCopies {
  /** Each copy, by the original folder. `isMounted`: its scripts appear at their original paths. */
  copies: Map<string, { dir: string; isMounted: boolean }>;
  /** The files to mount, by the path of the original. */
  fileOverrides: Record<string, string>;
}

/**
 * Makes a normalised copy of each skill folder in `skillDirs`, for one command. If the sandbox can, it
 * mounts the copied scripts over the originals, so that they still run in the skill's folder and find
 * the packages installed there. Otherwise the scripts have to run from the copy.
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
    const isMounted = !!sandbox?.supportsFileOverrides && scripts.length <= MAX_MOUNTED_FILES;
    created.copies.set(skillDir, { dir, isMounted });
    if (!isMounted) continue;
    // In a read-only skill, mount the other source files too, so that a script's `chmod +x *.py` succeeds.
    const names = isInProject(skillDir, places) ? scripts : [...scripts, ...otherSources];
    for (const name of names.slice(0, MAX_MOUNTED_FILES)) {
      created.fileOverrides[join(skillDir, name)] = join(dir, name);
    }
  }
  return created;
}

/** Whether a skill's folder is in the project or an added folder, where the sandbox allows real writes. */
export function isInProject(skillDir: string, { project, added }: Places): boolean {
  return [project, ...added].some((root) => isInside(skillDir, root));
}
