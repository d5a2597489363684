/** Tells the folders of skills and plugins from the project's own subfolders. */
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import { exists, realPath, shortPath } from "../fs/mod.ts";
import { isPluginFolder } from "../skill/mod.ts";

/** A folder that some host installs into, such as `.agents/skills/NAME`. */
const INSTALLED_FOLDER = /(^|\/)\.[^/]+\/(skills|plugins)\/[^/]+$/;
const IN_SKILLS_FOLDER = /(^|\/)skills\//;

/**
 * Whether `dir`, a subfolder of `project`, is a skill or plugin, loaded or not. A SKILL.md alone
 * does not decide that: a package of a monorepo can have one beside its own AGENTS.md.
 *
 * @param skillDirs The real paths of the loaded skills' and plugins' folders.
 */
export function isShippedFolder(
  dir: string,
  project: string,
  skillDirs: readonly string[],
): boolean {
  const path = shortPath(dir, project);
  return INSTALLED_FOLDER.test(path) || skillDirs.includes(attempt(() => realPath(dir)) ?? dir) ||
    (IN_SKILLS_FOLDER.test(path) && (exists(join(dir, "SKILL.md")) || isPluginFolder(dir)));
}
