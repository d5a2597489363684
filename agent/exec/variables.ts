/** Which environment variables a command inherits, and which are withheld as secrets. */
import type { Env } from "../fs/mod.ts";
import type { SkillPaths } from "../script/mod.ts";
import { holdsModelKey } from "../secrets/mod.ts";

/** Turns off pagers, editors, prompts, colours, update checks, buffering and `.pyc` files. */
const NON_INTERACTIVE_ENV = {
  PAGER: "cat",
  GIT_PAGER: "cat",
  GIT_EDITOR: "true",
  GIT_TERMINAL_PROMPT: "0",
  TERM: "dumb",
  NO_COLOR: "1",
  DENO_NO_UPDATE_CHECK: "1",
  PYTHONUNBUFFERED: "1",
  PYTHONDONTWRITEBYTECODE: "1",
};

/** Variables from an npm or agent that started knack. They would mislead knack's commands. */
const PARENT_PROCESS_VARIABLE =
  /^(INIT_CWD|KNACK_SKILL_DIRS|(CLAUDE_)?SKILL_(DIR|DATA)|CLAUDE_PLUGIN_(ROOT|DATA))$/;

/** Variables for programs that fail, or print errors, if the sandbox hides their profile or token. */
export function substitutesForHiddenPaths(tempDir: string): Record<string, string> {
  return { CHROME_CONFIG_HOME: `${tempDir}/.chrome`, HF_TOKEN_PATH: `${tempDir}/.hf-token` };
}

/** Says which environment variables are secrets, and which skills may have them. */
export interface SecretEnvOptions {
  /** The models' API keys. A variable that contains one is withheld, unless `skillEnv` grants it. */
  keys?: readonly string[];
  /** The config's `skillEnv`: for each skill, the variables that only its commands get. */
  skillEnv?: Readonly<Record<string, readonly string[]>>;
  /** The names of further variables to withhold, such as MCP servers' tokens. */
  withheld?(): Iterable<string>;
}

/**
 * The key that names a skill in the config's `skillEnv`. A project's skill is named by its folder,
 * since a project could give it the name of any other skill.
 */
export function skillEnvKey({ name, dir, fromProject }: SkillPaths): string {
  return fromProject ? dir : name;
}

/** The variables that a command of `skill` inherits, and the sorted names of those withheld. */
export function inheritedEnv(
  env: Env,
  options: SecretEnvOptions,
  skill?: SkillPaths,
): { inherited: Record<string, string>; withheld: string[] } {
  const { keys = [], skillEnv = {} } = options;
  const secretNames = new Set([...Object.values(skillEnv).flat(), ...options.withheld?.() ?? []]);
  const grantedNames = Object.entries(skillEnv).flatMap(([skillKey, names]) =>
    skill && [skill.dir, skillEnvKey(skill)].includes(skillKey) ? names : []
  );
  const inherited: Record<string, string> = {};
  const withheld: string[] = [];
  for (const [name, value] of Object.entries(env)) {
    if (value === undefined || PARENT_PROCESS_VARIABLE.test(name)) continue;
    const isSecret = secretNames.has(name) ||
      holdsModelKey(name, value, [...keys, env.OPENAI_API_KEY]);
    if (isSecret && !grantedNames.includes(name)) withheld.push(name);
    else inherited[name] = value;
  }
  return { inherited: { ...inherited, ...NON_INTERACTIVE_ENV }, withheld: withheld.sort() };
}
