/** The values of a skill's placeholders, such as `$ARGUMENTS` and `${CLAUDE_SKILL_DIR}`. */
import { splitWords } from "../shell/mod.ts";
import type { SkillContext } from "./context.ts";
import type { Skill } from "./skill.ts";

/**
 * Matches anything that could be a placeholder. One without a value, such as `$HOME`, is left as
 * written. Amounts of money with more than one digit, such as `$10` and `$1.50`, do not match.
 */
export const SKILL_PLACEHOLDER =
  /\$ARGUMENTS\[\d+\]|\$\{(?:\w+|ARGUMENTS:-[\w ./-]*)\}|\{baseDir\}|\$(?:\d(?![.,]?\d)|[A-Za-z_]\w*)/g;

/** `$0` or `${0}`, unless it is escaped or starts an amount such as `$0.50`. */
const DOLLAR_ZERO = /(?<!(?<!\\)\\)\$(?:0(?![.,]?\d)|\{0\})/;
/** A line of code in which `$0` is awk's current record or a shell script's own name. */
const CODE_LINE = /\b([gm]?awk|dirname|basename|realpath|readlink)\b|usage:.{0,200}"|\bprint /i;
/** An amount of money, such as `$10`, `$5K` or `$X`. */
const MONEY_AMOUNT = /(?<!\\)\$(?:\d[.,]?\d|\d[KMB]\b|\[?[XY]\b)/g;

/** The session's values for placeholders such as `${CLAUDE_PROJECT_DIR}`. */
export type PlaceholderContext = Pick<SkillContext, "places" | "sessionId" | "dataDir">;

/** Whether the body has `$0` outside lines of awk or shell code that give it another meaning. */
export function usesDollarZero(body: string): boolean {
  // Discovery runs this on every body, so try a fast substring search first.
  return (body.includes("$0") || body.includes("${0}")) &&
    body.split("\n").some((line) => DOLLAR_ZERO.test(line) && !CODE_LINE.test(line));
}

/**
 * Guesses whether a skill's first argument is `$0` or `$1`. Claude Code counts from 0, but used to
 * count from 1 in command files. Undefined means that `$N` in the body is not an argument at all,
 * but a price, an SQL parameter or an awk field.
 */
export function detectFirstArgumentIndex(
  body: string,
  skill: Pick<Skill, "argumentNames" | "argumentHint" | "isCommandFile">,
): 0 | 1 | undefined {
  if (skill.argumentNames.length > 0) return 0;
  if (!usesDollarZero(body)) return skill.isCommandFile ? 1 : undefined;
  const takesArguments = skill.isCommandFile || skill.argumentHint || body.includes("$ARGUMENTS");
  const isAboutMoney = (body.match(MONEY_AMOUNT)?.length ?? 0) > 2;
  return takesArguments || !isAboutMoney ? 0 : undefined;
}

function placeholderName(placeholder: string): string {
  return placeholder.replace(/^\$?\{?|\}$/g, "");
}

/** The value of a folder or session id placeholder. Undefined for any other placeholder. */
export function builtInPlaceholderValue(
  placeholder: string,
  skill: Pick<Skill, "dir" | "pluginRoot">,
  context: PlaceholderContext,
): string | undefined {
  switch (placeholderName(placeholder)) {
    case "baseDir":
    case "CLAUDE_SKILL_DIR":
      return skill.dir;
    case "CLAUDE_PLUGIN_ROOT":
      return skill.pluginRoot ?? skill.dir;
    case "CLAUDE_PLUGIN_DATA":
      return context.dataDir;
    case "CLAUDE_PROJECT_DIR":
      return context.places.project;
    case "CLAUDE_SESSION_ID":
      return context.sessionId;
  }
}

/**
 * The value of a placeholder for the skill's arguments. Undefined for any other placeholder. A
 * missing argument is undefined if it is addressed by a zero-based position, and otherwise empty.
 */
export function argumentValue(
  placeholder: string,
  { argumentNames, firstArgumentIndex }: Skill,
  args: string,
): string | undefined {
  const name = placeholderName(placeholder);
  if (name === "ARGUMENTS") return args;
  if (name.startsWith("ARGUMENTS:-")) return args || name.slice("ARGUMENTS:-".length);
  const argumentAt = (index: number): string | undefined => splitWords(args)[index];
  const subscript = /^ARGUMENTS\[(\d+)/.exec(name)?.[1];
  if (subscript) return argumentAt(Number(subscript));
  if (/^\d$/.test(name) && firstArgumentIndex === 0) return argumentAt(Number(name));
  if (/^[1-9]$/.test(name) && firstArgumentIndex === 1) return argumentAt(Number(name) - 1) ?? "";
  const index = argumentNames.findIndex((declared) => declared.replaceAll("-", "_") === name);
  return index < 0 ? undefined : argumentAt(index) ?? "";
}
