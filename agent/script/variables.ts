/** The variables through which a command finds skills' modules and installed packages. */
import { dirname, join } from "node:path";
import { attempt, type Env, findProgram, isInside, readText, realPath } from "../disk/mod.ts";
import { PYTHON_HOOK, type SkillHome, skillVariables } from "../exec/mod.ts";
import type { Layer } from "../sandbox/mod.ts";
import { headOf } from "./interpreter.ts";
import type { Resolved, Sources } from "./resolve.ts";

const INSTALLS_GLOBALLY = /\bnpm\b(?=.*\s(i|install|add)\s).*\s(-g|--global)\b/;

export interface Additions {
  env: Record<string, string>;
  /** Folders for the end of the PATH. */
  path: string[];
}

function list(...paths: (string | undefined)[]): string {
  return paths.filter(Boolean).join(":");
}

/** Lets code that the agent writes import the skills' modules, and the packages installed for them. */
export function forSkills(
  { skill, borrowed = [] }: Sources,
  resolved: Resolved,
  given: Env,
  scratch: string,
): Additions {
  const dirs = [...skill ? [skill.dir] : [], ...borrowed];
  if (dirs.length === 0) return { env: {}, path: [] };
  const env = {
    ...resolved.env,
    ...skill && skillVariables(skill),
    KNACK_SKILL_DIRS: list(...dirs),
    PYTHONPATH: list(join(scratch, PYTHON_HOOK), resolved.env.PYTHONPATH, given.PYTHONPATH),
    NODE_PATH: list(given.NODE_PATH, ...dirs.map((dir) => join(dir, "node_modules"))),
  };
  return { env, path: pluginPrograms(skill) };
}

function pluginPrograms(skill?: SkillHome): string[] {
  return skill?.pluginRoot ? [join(skill.pluginRoot, "bin")] : [];
}

/**
 * Many skills begin with `npm install -g`. Where that goes to a system folder, it goes to the private
 * home instead, from the first such install on. The system's packages stay in reach.
 */
export function forGlobalPackages(
  { line, scripts }: Resolved,
  given: Env,
  home: string,
  layer: Layer,
): Additions {
  const own = join(home, ".npm-global");
  const isWanted = layer.privateCopy(own) ||
    [line, ...scripts.map((path) => attempt(() => headOf(path)) ?? "")]
      .some((text) => INSTALLS_GLOBALLY.test(text));
  const usual = isWanted && npmPrefix(given, home);
  if (!usual || isInside(usual, home)) return { env: {}, path: [] };
  const roots = [own, usual].map((prefix) => join(prefix, "lib/node_modules"));
  return {
    env: { npm_config_prefix: own, NODE_PATH: list(given.NODE_PATH, ...roots) },
    path: [join(own, "bin")],
  };
}

function npmPrefix(env: Env, home: string): string | undefined {
  const npmrc = attempt(() => readText(join(home, ".npmrc"))) ?? "";
  const set = env.npm_config_prefix ?? env.NPM_CONFIG_PREFIX ??
    /^prefix *= *(.+)/m.exec(npmrc)?.[1];
  const node = findProgram("node", env);
  return set?.replace(/^(~|\$\{HOME\})/, home) ?? (node && dirname(dirname(realPath(node))));
}
