import { isAbsolute, join } from "node:path";
import type { Runner } from "../exec/mod.ts";
import { isInside, type Places, realPath, resolveUserPath, stat } from "../fs/mod.ts";
import { findSkillFile, type SkillPaths } from "../script/mod.ts";

/** The context that one agent's file and shell tools share. */
export interface ToolWorkspace {
  places: Places;
  runner: Runner;
  /** The skill that the agent runs, if it runs one. */
  skill?: SkillPaths;
  /** The folders of the agent's loaded and kept skills, newest first. */
  loadedSkillDirs?(): readonly string[];
  /** Whether a sandboxed command of this agent has failed yet. */
  hasFailedInSandbox?: boolean;
  /** Whether a search must skip this file, as a rule forbids reading it or it is knack's own. */
  isReadDenied(path: string): boolean;
}

/** The skill folders in which the agent's relative paths are also looked up. */
export function skillFolders({ skill, loadedSkillDirs }: ToolWorkspace): string[] {
  return [...skill ? [skill.dir] : [], ...loadedSkillDirs?.() ?? []];
}

/**
 * The real path to read. A relative path is looked up in the project, then in the agent's skills.
 * Outside the project, a sandboxed command's private copy is preferred to the real file.
 */
export function pathToRead(path: string, workspace: ToolWorkspace): string {
  const { places, skill, runner } = workspace;
  const given = expand(path, skill, runner);
  const asGiven = resolveUserPath(given, places);
  const mayBeInstalled = !stat(asGiven) && !isAbsolute(given) && !/^~|\.\./.test(given);
  const inSkill = (dir: string): string | undefined =>
    findSkillFile(given, dir, places.project) ??
      (mayBeInstalled ? runner.layer.findPrivateCopy(join(dir, given)) : undefined);
  const found = realPath(skillFolders(workspace).values().map(inSkill).find(Boolean) ?? asGiven);
  if ([places.project, ...places.added].some((dir) => isInside(found, dir))) return found;
  const inTemp = isInside(found, "/tmp") && join(runner.temp, found.slice("/tmp".length));
  const copy = inTemp ? stat(inTemp) : undefined;
  // An empty file there may be just the mount point that `open` left for a real file in /tmp.
  if (inTemp && copy?.isFile && (copy.size > 0 || !stat(found))) return realPath(inTemp);
  return realPath(runner.layer.findPrivateCopy(found) ?? found);
}

/** The real path to write. A relative path always resolves in the project, never in a skill. */
export function pathToWrite(path: string, { places, skill, runner }: ToolWorkspace): string {
  return realPath(resolveUserPath(expand(path, skill, runner), places));
}

/** Expands a leading $TMPDIR, $SKILL_DIR or $SKILL_DATA, which models also use in file tools. */
function expand(path: string, skill: SkillPaths | undefined, runner: Runner): string {
  const folders: Record<string, string | undefined> = {
    TMPDIR: runner.temp,
    SKILL_DIR: skill?.dir,
    SKILL_DATA: skill?.data,
  };
  return path.replace(/^\$\{?([A-Z_]+)\}?(?=\/|$)/, (written, name) => folders[name] ?? written);
}
