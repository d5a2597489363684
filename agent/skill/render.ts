/**
 * Renders a skill's body: substitutes placeholders, runs inline shell and appends `@path` imports.
 * Substituted text is not scanned again for placeholders or commands, so an argument cannot inject
 * any.
 */
import { errorMessage } from "../core/mod.ts";
import { formatCommandResult } from "../exec/mod.ts";
import { fillShellPlaceholders, splitWords } from "../shell/mod.ts";
import type { SkillContext } from "./context.ts";
import { renderImports } from "./imports.ts";
import {
  argumentValue,
  builtInPlaceholderValue,
  type PlaceholderContext,
  SKILL_PLACEHOLDER,
} from "./placeholders.ts";
import type { Skill } from "./skill.ts";

const CODE_SPAN = /(`+)(?!`)(.*?[^`])\1(?!`)/g;
/** A code block whose opening fence is followed by `!`. An unclosed block runs to the end. */
const SHELL_BLOCK = /^[ \t]*(`{3,})![ \t]*\n([^]*?)(?:\n[ \t]*\1`*[ \t]*$|(?![^]))/gm;
/** Temporarily replaces each `\$`, so that substitution skips it. */
const ESCAPED_DOLLAR = "\0";

/** A command in a skill's body, which is replaced by its output before the model sees the body. */
interface InlineShell {
  command: string;
  /** The range of the body to replace, including the `!` and the backticks. */
  start: number;
  end: number;
}

/**
 * Finds a body's inline shell commands, in order: blocks that open with ```!, and !`command` at the
 * start of a line or after whitespace.
 */
export function findInlineShell(body: string): InlineShell[] {
  const blocks = [...body.matchAll(SHELL_BLOCK)].map(({ 0: block, 2: command, index }) => ({
    command,
    start: index,
    end: index + block.length,
  }));
  const withoutBlocks = body.replace(SHELL_BLOCK, (block) => " ".repeat(block.length));
  // Very long lines are skipped, since CODE_SPAN backtracks heavily on them.
  const lines = [...withoutBlocks.matchAll(/^.{0,4000}$/gm)]
    .filter(([line]) => line.includes("!`"));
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

/**
 * Substitutes the folder and session placeholders in a hook's command, with shell quoting. Hooks do
 * not receive the skill's arguments, so `$1` and `$ARGUMENTS` are left to the shell.
 */
export function expandHookCommand(
  command: string,
  skill: Pick<Skill, "dir" | "pluginRoot">,
  context: PlaceholderContext,
): string {
  return fillShellPlaceholders(command, SKILL_PLACEHOLDER, (placeholder) => {
    const value = builtInPlaceholderValue(placeholder, skill, context);
    return value === undefined ? undefined : [value];
  });
}

/** Substitutes an inline command's placeholders, quoted so that no argument can inject syntax. */
function expandInlineCommand(
  command: string,
  skill: Skill,
  args: string,
  context: PlaceholderContext,
): string {
  // Remove escapes before parsing: a backslash can change how the shell reads the quotes after it.
  const escapedOffsets = new Set<number>();
  const line = markEscapes(command, skill).replaceAll(ESCAPED_DOLLAR, (_, offset) => {
    escapedOffsets.add(offset);
    return "$";
  });
  return fillShellPlaceholders(line, SKILL_PLACEHOLDER, (placeholder, offset) => {
    if (escapedOffsets.has(offset)) return undefined;
    const value = placeholderValue(placeholder, skill, args, context);
    if (value === undefined) return mustRemoveIfMissing(placeholder, skill) ? [] : undefined;
    return /ARGUMENTS(?!\[)/.test(placeholder) ? splitWords(value) : [value].filter(Boolean);
  });
}

/** Left in a command, `$0` would expand to the shell's name and `$ARGUMENTS[1]` to "[1]". */
function mustRemoveIfMissing(placeholder: string, { firstArgumentIndex }: Skill): boolean {
  return placeholder.startsWith("$ARGUMENTS[") ||
    (placeholder === "$0" && firstArgumentIndex === 0);
}

function placeholderValue(
  placeholder: string,
  skill: Skill,
  args: string,
  context: PlaceholderContext,
): string | undefined {
  return builtInPlaceholderValue(placeholder, skill, context) ??
    argumentValue(placeholder, skill, args);
}

function expandText(text: string, skill: Skill, args: string, context: PlaceholderContext): string {
  const expand = (placeholder: string): string =>
    placeholderValue(placeholder, skill, args, context) ?? placeholder;
  return markEscapes(text, skill).split(ESCAPED_DOLLAR)
    .map((part) => part.replace(SKILL_PLACEHOLDER, expand)).join("$");
}

/**
 * Prepares a text for substitution. `\$` before a digit, ARGUMENTS or a declared argument name
 * becomes {@link ESCAPED_DOLLAR}, unless the backslash is itself escaped.
 */
function markEscapes(text: string, { argumentNames }: Skill): string {
  const names = argumentNames.map((name) => `|${name}(?![\\w-])`).join("");
  const escape = new RegExp(`(?<!\\\\)\\\\\\$(?=\\d|ARGUMENTS${names})`, "g");
  let marked = text.replaceAll(ESCAPED_DOLLAR, "").replace(escape, ESCAPED_DOLLAR);
  // SKILL_PLACEHOLDER stops at a hyphen, so rewrite a declared `$to-file` as `$to_file`.
  for (const name of argumentNames.filter((name) => name.includes("-"))) {
    const reference = new RegExp(`(?<=\\$\\{?)${name}(?![\\w-])`, "g");
    marked = marked.replace(reference, name.replaceAll("-", "_"));
  }
  return marked;
}

/** Renders an agent definition's body, which has neither arguments nor inline shell. */
export function renderAgentBody(body: string, agent: Skill, context: PlaceholderContext): string {
  return body.replace(SKILL_PLACEHOLDER, (it) => builtInPlaceholderValue(it, agent, context) ?? it);
}

/**
 * Renders a skill's body for the model. This runs the body's inline shell commands, each subject to
 * approval. A command that fails or is refused is replaced by a note, and rendering continues.
 */
export async function renderBody(
  body: string,
  skill: Skill,
  args: string,
  context: SkillContext,
  signal: AbortSignal,
): Promise<string> {
  // Imports come from the prose and the arguments substituted into it, never from command output.
  const prose: string[] = [];
  let rendered = "";
  let position = 0;
  const appendProse = (end?: number): void => {
    prose.push(expandText(body.slice(position, end), skill, args, context));
    rendered += prose.at(-1);
  };
  for (const { command, start, end } of findInlineShell(body)) {
    appendProse(start);
    const expanded = expandInlineCommand(command, skill, args, context);
    rendered += await runInlineShell(expanded, skill, context, signal);
    position = end;
  }
  appendProse();
  return [
    rendered,
    ...hasUnusedArguments(body, skill, args) ? [`ARGUMENTS: ${args}`] : [],
    ...renderImports(prose.join("\n"), [context.places.project, skill.dir], context),
  ].join("\n\n");
}

/**
 * Whether the skill declares arguments and got some, but no placeholder in its body uses them. For
 * a skill that declares none, `args` only repeats the task, which the subagent gets anyway.
 */
function hasUnusedArguments(body: string, skill: Skill, args: string): boolean {
  if (!args || (!skill.argumentHint && skill.argumentNames.length === 0)) return false;
  return !substitutesArguments(body, skill, args);
}

/** Whether a skill declares arguments, or has a placeholder for them in its body. */
export function usesArguments(body: string, skill: Skill): boolean {
  return !!skill.argumentHint || skill.argumentNames.length > 0 ||
    substitutesArguments(body, skill, "sample");
}

function substitutesArguments(body: string, skill: Skill, args: string): boolean {
  const placeholders = markEscapes(body, skill).match(SKILL_PLACEHOLDER) ?? [];
  return placeholders.some((placeholder) => argumentValue(placeholder, skill, args));
}

/** Returns the command's output, or a bracketed note if it failed or did not run. */
async function runInlineShell(
  command: string,
  { shellDisabledReason }: Skill,
  context: SkillContext,
  signal: AbortSignal,
): Promise<string> {
  if (shellDisabledReason) return `[\`${command}\` did not run: ${shellDisabledReason}]`;
  try {
    const result = await context.run({ command }, signal);
    if (result.code !== 0) return `[\`${command}\` failed: ${formatCommandResult(result).text}]`;
    return [result.stdout, result.stderr].map((text) => text.trimEnd()).filter(Boolean).join("\n");
  } catch (error) {
    return `[\`${command}\` did not run: ${errorMessage(error)}]`;
  }
}
