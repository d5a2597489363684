import { isAbsolute, join, resolve } from "node:path";
import { realPath } from "./path.ts";

export type Env = Readonly<Record<string, string | undefined>>;

/** The folders that one run of knack works with. All are real paths. */
export interface Places {
  project: string;
  /** From `--add-dir`. */
  added: string[];
  home: string;
  /** knack's own folders, after XDG. */
  config: string;
  state: string;
  data: string;
  cache: string;
  /** Other hosts' own folders: CLAUDE_CONFIG_DIR and CODEX_HOME, or the usual ones. */
  claude: string;
  codex: string;
}

export function findPlaces(env: Env, project: string, added: string[] = []): Places {
  if (!env.HOME) throw new Error("HOME is not set. Set it to your home folder.");
  const home = realPath(resolve(env.HOME));
  // XDG has relative values ignored, which also keeps these folders out of a project's reach.
  const own = (base: string | undefined, usual: string): string =>
    realPath(join(base && isAbsolute(base) ? base : join(home, usual), "knack"));
  const theirs = (given = "", usual: string): string => {
    const path = given.replace(/^~(?=\/|$)/, () => home);
    return realPath(isAbsolute(path) ? path : join(home, usual));
  };
  return {
    project: realPath(resolve(project)),
    added: added.map((dir) => realPath(resolve(project, dir))),
    home,
    config: own(env.XDG_CONFIG_HOME, ".config"),
    state: own(env.XDG_STATE_HOME, ".local/state"),
    data: own(env.XDG_DATA_HOME, ".local/share"),
    cache: own(env.XDG_CACHE_HOME, ".cache"),
    claude: theirs(env.CLAUDE_CONFIG_DIR, ".claude"),
    codex: theirs(env.CODEX_HOME, ".codex"),
  };
}

/** Makes a path absolute: `~` is the home folder, and a relative path starts at the project. */
export function resolveUserPath(
  path: string,
  { project, home }: Pick<Places, "project" | "home">,
): string {
  return resolve(project, path.replace(/^~(?=\/|$)/, () => home));
}
