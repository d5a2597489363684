/** The variables that a command gets, and those that are kept from it. */
import type { Env } from "../fs/mod.ts";
import { isRealKey } from "../secrets/mod.ts";

/** The skill that a command runs for. */
export interface SkillPaths {
  name: string;
  dir: string;
  data: string;
  pluginRoot?: string;
  /** It came with the project, so its name is a stranger's choice. */
  fromProject?: boolean;
}

const QUIET = {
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

const MODEL_KEYS = ["OPENAI_API_KEY", "OPENAI_ADMIN_KEY", "OPENAI_CUSTOM_HEADERS"];
/** Left by whatever started knack, and wrong for its commands. */
const STALE = /^(INIT_CWD|KNACK_SKILL_DIRS|(CLAUDE_)?SKILL_(DIR|DATA)|CLAUDE_PLUGIN_(ROOT|DATA))$/;

export interface SecretEnvOptions {
  /** The model key, which is withheld under whatever name it is there. */
  key?: string;
  /** By skill, the variables that it alone gets. */
  skillEnv?: Readonly<Record<string, readonly string[]>>;
  /** More variables to withhold. */
  withheld?(): Iterable<string>;
}

/** What `skillEnv` has to call a skill. A project's goes by its folder, since it can take any name. */
export function skillEnvKey({ name, dir, fromProject }: SkillPaths): string {
  return fromProject ? dir : name;
}

/** The user's variables, parted into those that this skill's commands get and the names of the rest. */
export function inheritedEnv(
  env: Env,
  { key, skillEnv = {}, withheld }: SecretEnvOptions,
  skill?: SkillPaths,
): { given: Record<string, string>; withheld: string[] } {
  const keys = [key, env.OPENAI_API_KEY].filter((it) => it !== undefined).filter(isRealKey);
  const secret = new Set([...MODEL_KEYS, ...Object.values(skillEnv).flat(), ...withheld?.() ?? []]);
  const granted = Object.entries(skillEnv)
    .flatMap(([name, names]) =>
      skill && [skill.dir, skillEnvKey(skill)].includes(name) ? names : []
    );
  const parts = { given: {} as Record<string, string>, withheld: [] as string[] };
  for (const [name, value] of Object.entries(env)) {
    if (value === undefined || STALE.test(name)) continue;
    const isSecret = secret.has(name) || keys.some((it) => value.includes(it));
    if (isSecret && !granted.includes(name)) parts.withheld.push(name);
    else parts.given[name] = value;
  }
  parts.withheld.sort();
  Object.assign(parts.given, QUIET);
  return parts;
}

export function skillVariables({ dir, data, pluginRoot }: SkillPaths): Record<string, string> {
  return {
    SKILL_DIR: dir,
    CLAUDE_SKILL_DIR: dir,
    CLAUDE_PLUGIN_ROOT: pluginRoot ?? dir,
    SKILL_DATA: data,
    CLAUDE_PLUGIN_DATA: data,
  };
}
