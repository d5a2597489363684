/** The project, home and configuration folders of one run. */
import { isAbsolute, join, resolve } from "node:path";
import { realPath } from "./path.ts";

export type Env = Readonly<Record<string, string | undefined>>;

/** The folders that one run of knack works with. All are real paths, and some may not exist yet. */
export interface Places {
  /** The working directory, which may be below the git root. */
  project: string;
  /** The folders given with `--add-dir`. */
  added: string[];
  home: string;
  /** `$XDG_CONFIG_HOME/knack`. */
  config: string;
  /** `$XDG_STATE_HOME/knack`. */
  state: string;
  /** `$XDG_DATA_HOME/knack`. */
  data: string;
  /** `$XDG_CACHE_HOME/knack`. */
  cache: string;
  /** Claude Code's folder: `$CLAUDE_CONFIG_DIR`, or `~/.claude`. */
  claude: string;
  /** Codex's folder: `$CODEX_HOME`, or `~/.codex`. */
  codex: string;
}

/** Resolves the folders from the environment, without creating any. Throws if HOME is not set. */
export function findPlaces(env: Env, project: string, added: string[] = []): Places {
  if (!env.HOME) throw new Error("HOME is not set. Set it to your home folder.");
  const home = realPath(resolve(env.HOME));
  // The XDG spec says to ignore relative values. That also keeps these folders out of the project.
  const xdgDir = (base: string | undefined, fallback: string): string =>
    realPath(join(base && isAbsolute(base) ? base : join(home, fallback), "knack"));
  const hostDir = (configured = "", fallback: string): string => {
    const path = expandTilde(configured, home);
    return realPath(isAbsolute(path) ? path : join(home, fallback));
  };
  return {
    project: realPath(resolve(project)),
    added: added.map((dir) => realPath(resolve(project, dir))),
    home,
    config: xdgDir(env.XDG_CONFIG_HOME, ".config"),
    state: xdgDir(env.XDG_STATE_HOME, ".local/state"),
    data: xdgDir(env.XDG_DATA_HOME, ".local/share"),
    cache: xdgDir(env.XDG_CACHE_HOME, ".cache"),
    claude: hostDir(env.CLAUDE_CONFIG_DIR, ".claude"),
    codex: hostDir(env.CODEX_HOME, ".codex"),
  };
}

/**
 * Makes a path from the user or the model absolute: `~` is the home folder, and a relative path
 * starts at the project. Symlinks are not resolved.
 */
export function resolveUserPath(
  path: string,
  { project, home }: Pick<Places, "project" | "home">,
): string {
  return resolve(project, expandTilde(path, home));
}

function expandTilde(path: string, home: string): string {
  return path.replace(/^~(?=\/|$)/, () => home);
}
