/** The variables through which a command finds skills' modules and installed packages. */
import { dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { type Env, findProgram, isInside, readText, realPath } from "../fs/mod.ts";
import type { PrivateLayer } from "../sandbox/mod.ts";
import { readScriptHead } from "../script/interpreter.ts";
import type { ResolvedLine, SkillSources } from "../script/resolve.ts";
import { type SkillPaths, skillVariables } from "./variables.ts";
import { PYTHON_HOOK } from "./helpers.ts";

const INSTALLS_GLOBALLY = /\bnpm\b(?=.*\s(i|install|add)\s).*\s(-g|--global)\b/;
/** Where the programs land that are installed in a skill's folder. */
const PROGRAM_FOLDERS = [".venv/bin", "venv/bin", "node_modules/.bin"];

export interface EnvAdditions {
  env: Record<string, string>;
  /** Folders for the end of the PATH. */
  path: string[];
}

function list(...paths: (string | undefined)[]): string {
  return paths.filter(Boolean).join(":");
}

/** Lets code that the agent writes import the skills' modules, and the packages installed for them. */
export function skillModuleEnv(
  { skill, loadedSkillDirs: borrowed = [] }: SkillSources,
  resolved: ResolvedLine,
  given: Env,
  scratch: string,
): EnvAdditions {
  const dirs = [...skill ? [skill.dir] : [], ...borrowed];
  if (dirs.length === 0) return { env: {}, path: [] };
  const env = {
    ...resolved.env,
    ...skill && skillVariables(skill),
    KNACK_SKILL_DIRS: list(...dirs),
    PYTHONPATH: list(join(scratch, PYTHON_HOOK), resolved.env.PYTHONPATH, given.PYTHONPATH),
    NODE_PATH: list(given.NODE_PATH, ...dirs.map((dir) => join(dir, "node_modules"))),
  };
  const installed = dirs.flatMap((dir) => PROGRAM_FOLDERS.map((name) => join(dir, name)));
  return { env, path: [...pluginPrograms(skill), ...installed] };
}

function pluginPrograms(skill?: SkillPaths): string[] {
  return skill?.pluginRoot ? [join(skill.pluginRoot, "bin")] : [];
}

/**
 * Many skills begin with `npm install -g` and then `require` the package. Where that install goes to
 * a system folder, it goes to the private home instead, from the first one on.
 *
 * @param layer Absent where the command has no private home.
 */
export function npmEnv(
  { line, scripts, env: { SKILL_DIR } }: ResolvedLine,
  given: Env,
  home: string,
  layer?: PrivateLayer,
): EnvAdditions {
  const own = join(home, ".npm-global");
  const isWanted = layer && (layer.findPrivateCopy(own) ||
    [line, ...scripts.map((path) => attempt(() => readScriptHead(path)) ?? "")]
      .some((text) => INSTALLS_GLOBALLY.test(text)));
  const usual = (isWanted || SKILL_DIR) && npmPrefix(given, home, layer);
  if (!usual) return { env: {}, path: [] };
  const isRedirected = isWanted && !isInside(usual, home);
  const prefixes = isRedirected ? [own, usual] : [usual];
  const NODE_PATH = list(given.NODE_PATH, ...prefixes.map((dir) => join(dir, "lib/node_modules")));
  return {
    env: { NODE_PATH, ...isRedirected && { npm_config_prefix: own } },
    path: isRedirected || isInside(usual, home) ? [join(prefixes[0], "bin")] : [],
  };
}

function npmPrefix(env: Env, home: string, layer?: PrivateLayer): string | undefined {
  const file = join(home, ".npmrc");
  const npmrc = attempt(() => readText(layer?.findPrivateCopy(file) ?? file)) ?? "";
  const set = env.npm_config_prefix ?? env.NPM_CONFIG_PREFIX ??
    /^prefix *= *"?(.+?)"?\s*$/m.exec(npmrc)?.[1];
  if (set) return set.replace(/^(~|\$\{HOME\})/, () => home);
  const node = findProgram("node", env);
  return node && dirname(dirname(realPath(node)));
}

/**
 * For a command with a private home. Debian's and other systems' pip refuses a plain `pip install`,
 * to protect the system's Python. Here that is read-only, and the packages land in the layer.
 */
export function pipEnv(given: Env, home: string): EnvAdditions {
  return {
    env: { PIP_BREAK_SYSTEM_PACKAGES: given.PIP_BREAK_SYSTEM_PACKAGES ?? "1" },
    path: [join(home, ".local/bin")],
  };
}
