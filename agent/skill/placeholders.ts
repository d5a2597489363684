/** The placeholders of a skill's body, and what each stands for. */
import { splitWords } from "../shell/mod.ts";
import type { Skill } from "./read.ts";
import type { SkillContext } from "./context.ts";

/** A digit that goes on, as in `$10` or `$1.50`, is an amount of money. */
export const SKILL_PLACEHOLDER =
  /\$ARGUMENTS\[\d+\]|\$\{(?:\w+|ARGUMENTS:-[\w ./-]*)\}|\{baseDir\}|\$(?:\d(?![.,]?\d)|[A-Za-z_]\w*)/g;

const ZERO = /(?<!(?<!\\)\\)\$(?:0(?![.,]?\d)|\{0\})/;
/** A line in which `$0` is awk's record, or a script's own name. */
const PROGRAM_ZERO = /\b([gm]?awk|dirname|basename|realpath|readlink)\b|usage:.{0,200}"|\bprint /i;
const AMOUNT = /(?<!\\)\$(?:\d[.,]?\d|\d[KMB]\b|\[?[XY]\b)/g;

export type PlaceholderContext = Pick<SkillContext, "places" | "sessionId" | "dataDir">;

export function usesDollarZero(body: string): boolean {
  // Every body is tested at discovery, and a plain search is much the quicker.
  return (body.includes("$0") || body.includes("${0}")) &&
    body.split("\n").some((line) => ZERO.test(line) && !PROGRAM_ZERO.test(line));
}

/**
 * Which of `$0` and `$1` is the first argument. Claude Code counts from 0, and once counted from 1
 * in command files. Undefined for a skill in which they are not arguments but prices, SQL or awk.
 */
export function detectFirstArgumentIndex(
  body: string,
  { argumentNames, argumentHint, isCommandFile: single }: Pick<
    Skill,
    "argumentNames" | "argumentHint" | "isCommandFile"
  >,
): 0 | 1 | undefined {
  if (argumentNames.length > 0) return 0;
  if (!usesDollarZero(body)) return single ? 1 : undefined;
  const takesArguments = single || argumentHint || body.includes("$ARGUMENTS");
  const isAboutMoney = (body.match(AMOUNT)?.length ?? 0) > 2;
  return takesArguments || !isAboutMoney ? 0 : undefined;
}

function nameOf(placeholder: string): string {
  return placeholder.replace(/^\$?\{?|\}$/g, "");
}

/** The value of a placeholder that does not depend on the arguments. */
export function variableValue(
  placeholder: string,
  skill: Skill,
  filling: PlaceholderContext,
): string | undefined {
  switch (nameOf(placeholder)) {
    case "baseDir":
    case "CLAUDE_SKILL_DIR":
      return skill.dir;
    case "CLAUDE_PLUGIN_ROOT":
      return skill.pluginRoot ?? skill.dir;
    case "CLAUDE_PLUGIN_DATA":
      return filling.dataDir;
    case "CLAUDE_PROJECT_DIR":
      return filling.places.project;
    case "CLAUDE_SESSION_ID":
      return filling.sessionId;
  }
}

/** The value of a placeholder for arguments. Undefined for any other, and for a position not given. */
export function argumentValue(
  placeholder: string,
  { argumentNames, firstArgumentIndex: firstPosition }: Skill,
  args: string,
): string | undefined {
  const name = nameOf(placeholder);
  if (name === "ARGUMENTS") return args;
  if (name.startsWith("ARGUMENTS:-")) return args || name.slice("ARGUMENTS:-".length);
  const word = (index: number): string | undefined => splitWords(args)[index];
  const indexed = /^ARGUMENTS\[(\d+)/.exec(name)?.[1];
  if (indexed) return word(Number(indexed));
  if (/^\d$/.test(name) && firstPosition === 0) return word(Number(name));
  if (/^[1-9]$/.test(name) && firstPosition === 1) return word(Number(name) - 1) ?? "";
  const named = argumentNames.findIndex((it) => it.replaceAll("-", "_") === name);
  return named < 0 ? undefined : word(named) ?? "";
}
