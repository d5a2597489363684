import { isAbsolute, join } from "node:path";
import type { Runner, SkillPaths } from "../exec/mod.ts";
import { isInside, type Places, realPath, resolveUserPath, stat } from "../fs/mod.ts";
import { findBundledPath } from "../script/mod.ts";

/** What one agent's tools work with. */
export interface Workspace {
  places: Places;
  runner: Runner;
  /** The skill that the agent runs, if it runs one. */
  skill?: SkillPaths;
  /** The folders of the skills that it has loaded, newest first. */
  loadedSkillDirs?(): readonly string[];
  /** Whether a sandboxed command of this agent has failed yet. */
  hasFailed?: boolean;
  /** Whether searches must pass over this file. */
  isReadDenied(path: string): boolean;
}

/** The folders in which the agent's relative paths can name a bundled file. */
export function skillFolders({ skill, loadedSkillDirs: borrowed }: Workspace): string[] {
  return [...skill ? [skill.dir] : [], ...borrowed?.() ?? []];
}

/** The real file to read: the project's, else a skill's. Either may be one that only commands see. */
export function pathToRead(path: string, workspace: Workspace): string {
  const { places, skill, runner } = workspace;
  const given = expand(path, skill, runner);
  const asGiven = resolveUserPath(given, places);
  const mayBeInstalled = !stat(asGiven) && !isAbsolute(given) && !/^~|\.\./.test(given);
  const inSkill = (dir: string): string | undefined =>
    findBundledPath(given, dir, places.project) ??
      (mayBeInstalled ? runner.layer.findPrivateCopy(join(dir, given)) : undefined);
  const found = realPath(skillFolders(workspace).values().map(inSkill).find(Boolean) ?? asGiven);
  if ([places.project, ...places.added].some((dir) => isInside(found, dir))) return found;
  const inTemp = isInside(found, "/tmp") && join(runner.temp, found.slice("/tmp".length));
  const copy = inTemp ? stat(inTemp) : undefined;
  // An empty one is only the mount point of a real file that a call has opened.
  if (inTemp && copy?.isFile && (copy.size > 0 || !stat(found))) return realPath(inTemp);
  return realPath(runner.layer.findPrivateCopy(found) ?? found);
}

/** The real file to write. A relative path is always the project's. */
export function pathToWrite(path: string, { places, skill, runner }: Workspace): string {
  return realPath(resolveUserPath(expand(path, skill, runner), places));
}

/** Models use the variables that commands get in the file tools too. */
function expand(path: string, skill: SkillPaths | undefined, runner: Runner): string {
  const folders: Record<string, string | undefined> = {
    TMPDIR: runner.temp,
    SKILL_DIR: skill?.dir,
    SKILL_DATA: skill?.data,
  };
  return path.replace(/^\$\{?([A-Z_]+)\}?(?=\/|$)/, (written, name) => folders[name] ?? written);
}
