import { isAbsolute, join } from "node:path";
import type { Runner } from "../exec/mod.ts";
import { isInside, type Places, realPath, resolveUserPath, stat } from "../fs/mod.ts";
import type { Note } from "../sandbox/mod.ts";
import { findSkillFile, type SkillPaths } from "../script/mod.ts";

/** The context that one agent's file and shell tools share. */
export interface ToolWorkspace {
  places: Places;
  runner: Runner;
  /** Removes the remedies in a command's notes that nothing could approve. */
  filterRemedies(notes: Note[]): Note[];
  /** The skill that the agent runs, if it runs one. */
  skill?: SkillPaths;
  /** The folders of the agent's loaded and kept skills, newest first. */
  loadedSkillDirs?(): readonly string[];
  /** The model profile of the agent's skill. The agent is told only of that profile's jobs. */
  profile?: string;
  /** The background jobs that the agent was last told of, joined by commas. */
  listedJobIds?: string;
  /** Whether one of the user's allow rules names this file for writing. */
  isWriteAllowed(path: string): boolean;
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
  const { places, runner } = workspace;
  const given = expandPath(path, workspace);
  const asGiven = resolveUserPath(given, places);
  const mayBeInstalled = !stat(asGiven) && !isAbsolute(given) && !/^~|\.\./.test(given);
  const inSkill = (dir: string): string | undefined =>
    findSkillFile(given, dir, places.project) ??
      (mayBeInstalled ? runner.layer.findPrivateCopy(join(dir, given)) : undefined);
  const found = realPath(skillFolders(workspace).values().map(inSkill).find(Boolean) ?? asGiven);
  if ([places.project, ...places.added].some((dir) => isInside(found, dir))) return found;
  return realPath(existingTempFile(found, runner) ?? runner.layer.findPrivateCopy(found) ?? found);
}

/**
 * The real path to write. A relative path always resolves in the project, never in a skill. A path
 * under /tmp resolves as it does for commands, unless the user has named the host's file in a rule.
 *
 * @param mustExist Whether to use the host's file if the conversation's /tmp has none.
 */
export async function pathToWrite(
  path: string,
  workspace: ToolWorkspace,
  mustExist: boolean,
): Promise<string> {
  const { places, runner, isWriteAllowed } = workspace;
  const real = realPath(resolveUserPath(expandPath(path, workspace), places));
  if (!await runner.files.isInOwnTmp(real) || isWriteAllowed(real)) return real;
  return realPath(
    (mustExist ? existingTempFile(real, runner) : runner.files.tempPath(real)) ?? real,
  );
}

function existingTempFile(path: string, runner: Runner): string | undefined {
  const inTemp = runner.files.tempPath(path);
  return inTemp && (stat(inTemp) || !stat(path)) ? inTemp : undefined;
}

/** Expands a leading ~/, $TMPDIR, $SKILL_DIR or $SKILL_DATA, which models also use outside bash. */
export function expandPath(path: string, { places, skill, runner }: ToolWorkspace): string {
  if (path.startsWith("~/")) return places.home + path.slice(1);
  const folders: Record<string, string | undefined> = {
    TMPDIR: runner.temp,
    SKILL_DIR: skill?.dir,
    SKILL_DATA: skill?.data,
  };
  return path.replace(/^\$\{?([A-Z_]+)\}?(?=\/|$)/, (written, name) => folders[name] ?? written);
}
