import { join } from "node:path";
import { absolute, isInside, type Places, realPath, stat } from "../disk/mod.ts";
import { bundledPath, type Runner } from "../script/mod.ts";
import { type SkillHome } from "../exec/mod.ts";
import type { Change } from "../history/mod.ts";

/** What one agent's tools work with. */
export interface Workspace {
  places: Places;
  runner: Runner;
  /** The skill that the agent runs, if it runs one. */
  skill?: SkillHome;
  /** Whether searches must pass over this file. */
  hides(path: string): boolean;
  onChange(change: Change): void;
}

/** The real file to read: the project's, else the skill's, else one that a command left in its /tmp. */
export function pathToRead(path: string, { places, skill, runner }: Workspace): string {
  const given = expand(path, skill, runner);
  const found = (skill && bundledPath(given, skill.dir, places.project)) ?? absolute(given, places);
  const inSandbox = isInside(found, "/tmp")
    ? join(runner.temp, found.slice("/tmp".length))
    : undefined;
  return realPath(
    inSandbox && !isInside(found, places.project) && stat(inSandbox)?.isFile ? inSandbox : found,
  );
}

/** The real file to write. A relative path is always the project's. */
export function pathToWrite(path: string, { places, skill, runner }: Workspace): string {
  return realPath(absolute(expand(path, skill, runner), places));
}

/** Models use the variables that commands get in the file tools too. */
function expand(path: string, skill: SkillHome | undefined, runner: Runner): string {
  const folders: Record<string, string | undefined> = {
    TMPDIR: runner.temp,
    SKILL_DIR: skill?.dir,
    SKILL_DATA: skill?.data,
  };
  return path.replace(/^\$\{?([A-Z_]+)\}?(?=\/|$)/, (written, name) => folders[name] ?? written);
}
