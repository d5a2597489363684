/** Fills in a skill's body: arguments, folders, inline shell and files, each once and literally. */
import { errorMessage } from "../core/mod.ts";
import { formatCommandResult } from "../exec/mod.ts";
import { fillShellPlaceholders, splitWords } from "../shell/mod.ts";
import { renderImports } from "./imports.ts";
import type { Skill } from "./read.ts";
import {
  argumentValue,
  type PlaceholderContext,
  SKILL_PLACEHOLDER,
  variableValue,
} from "./placeholders.ts";
import type { SkillContext } from "./context.ts";

const CODE_SPAN = /(`+)(?!`)(.*?[^`])\1(?!`)/g;
const SHELL_BLOCK = /^[ \t]*(`{3,})![ \t]*\n([^]*?)(?:\n[ \t]*\1`*[ \t]*$|(?![^]))/gm;
/** Stands for an escaped `$` while placeholders are filled. */
const DOLLAR = "\0";

export interface InlineShell {
  command: string;
  /** Where the whole of it stands in the body. */
  start: number;
  end: number;
}

/** Finds blocks that open with ```!, and !`command` at a line's start or after white space. */
export function findInlineShell(body: string): InlineShell[] {
  const blocks = [...body.matchAll(SHELL_BLOCK)].map(({ 0: block, 2: command, index }) => ({
    command,
    start: index,
    end: index + block.length,
  }));
  const outside = body.replace(SHELL_BLOCK, (block) => " ".repeat(block.length));
  const lines = [...outside.matchAll(/^.{0,4000}$/gm)].filter(([line]) => line.includes("!`"));
  const spans = lines.flatMap(({ 0: line, index: lineStart }) =>
    [...line.matchAll(CODE_SPAN)]
      .filter(({ 1: ticks, index }) => ticks === "`" && /(^|\s)!$/.test(line.slice(0, index)))
      .map(({ 0: span, 2: command, index }) => ({
        command,
        start: lineStart + index - 1,
        end: lineStart + index + span.length,
      }))
  );
  return [...blocks, ...spans].sort((a, b) => a.start - b.start);
}

/** A hook gets the folders. It has no arguments, so its `$1` is its own. */
export function expandHookCommand(
  command: string,
  skill: Skill,
  filling: PlaceholderContext,
): string {
  return fillShellPlaceholders(command, SKILL_PLACEHOLDER, (placeholder) => {
    const value = variableValue(placeholder, skill, filling);
    return value === undefined ? undefined : [value];
  });
}

/** Fills the placeholders of a command so that an argument stays text, whatever it holds. */
export function expandInlineCommand(
  command: string,
  skill: Skill,
  args: string,
  filling: PlaceholderContext,
): string {
  // Escapes go first, since they can change how the shell reads the quotes around an argument.
  const escaped = new Set<number>();
  const line = withEscapes(command, skill).replaceAll(DOLLAR, (_, at) => (escaped.add(at), "$"));
  return fillShellPlaceholders(line, SKILL_PLACEHOLDER, (placeholder, at) => {
    if (escaped.has(at)) return undefined;
    const value = variableValue(placeholder, skill, filling) ??
      argumentValue(placeholder, skill, args);
    // The shell would read these two as its own name and as "[1]".
    if (value === undefined) return isMissing(placeholder, skill) ? [] : undefined;
    return /ARGUMENTS(?!\[)/.test(placeholder) ? splitWords(value) : [value].filter(Boolean);
  });
}

function isMissing(placeholder: string, { firstArgumentIndex: firstPosition }: Skill): boolean {
  return placeholder.startsWith("$ARGUMENTS[") || (placeholder === "$0" && firstPosition === 0);
}

function fillText(text: string, skill: Skill, args: string, filling: PlaceholderContext): string {
  const fill = (placeholder: string): string =>
    variableValue(placeholder, skill, filling) ?? argumentValue(placeholder, skill, args) ??
      placeholder;
  return withEscapes(text, skill).split(DOLLAR).map((it) => it.replace(SKILL_PLACEHOLDER, fill))
    .join(
      "$",
    );
}

/** One backslash before a digit, ARGUMENTS or a declared name keeps its `$` as it is. */
function withEscapes(text: string, { argumentNames }: Skill): string {
  const names = argumentNames.map((name) => `|${name}(?![\\w-])`).join("");
  text = text.replaceAll(DOLLAR, "").replace(
    new RegExp(`(?<!\\\\)\\\\\\$(?=\\d|ARGUMENTS${names})`, "g"),
    DOLLAR,
  );
  // A declared name may hold a hyphen, which a placeholder in general may not.
  for (const name of argumentNames.filter((it) => it.includes("-"))) {
    text = text.replace(
      new RegExp(`(?<=\\$\\{?)${name}(?![\\w-])`, "g"),
      name.replaceAll("-", "_"),
    );
  }
  return text;
}

/** The body as the skill's agent gets it. Its inline shell runs now. */
export async function renderBody(
  body: string,
  skill: Skill,
  args: string,
  stage: SkillContext,
  signal: AbortSignal,
): Promise<string> {
  const prose: string[] = [];
  let rendered = "";
  let done = 0;
  const fillUpTo = (end?: number): void => {
    prose.push(fillText(body.slice(done, end), skill, args, stage));
    rendered += prose.at(-1);
  };
  for (const { command, start, end } of findInlineShell(body)) {
    fillUpTo(start);
    rendered += await outputOf(
      expandInlineCommand(command, skill, args, stage),
      skill,
      stage,
      signal,
    );
    done = end;
  }
  fillUpTo();

  // A model gives arguments apart from the task only to a skill that asks for some.
  const asksForArguments = skill.argumentHint || skill.argumentNames.length > 0;
  const isUsed = (placeholder: string): boolean => !!argumentValue(placeholder, skill, args);
  const unused = args && asksForArguments &&
    !withEscapes(body, skill).match(SKILL_PLACEHOLDER)?.some(isUsed);
  return [
    rendered,
    ...unused ? [`ARGUMENTS: ${args}`] : [],
    ...renderImports(prose.join("\n"), [stage.places.project, skill.dir], stage),
  ].join("\n\n");
}

async function outputOf(
  command: string,
  { noShell }: Skill,
  stage: SkillContext,
  signal: AbortSignal,
): Promise<string> {
  if (noShell) return `[\`${command}\` did not run: ${noShell}]`;
  try {
    const finished = await stage.run({ command }, signal);
    if (finished.code !== 0) {
      return `[\`${command}\` failed: ${formatCommandResult(finished).text}]`;
    }
    return [finished.stdout, finished.stderr].map((it) => it.trimEnd()).filter(Boolean).join("\n");
  } catch (error) {
    return `[\`${command}\` did not run: ${errorMessage(error)}]`;
  }
}
