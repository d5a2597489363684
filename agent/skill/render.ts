/** Fills in a skill's body: arguments, folders and inline shell, each once and literally. */
import { fillCommand, splitWords } from "../shell/mod.ts";
import type { Skill } from "./load.ts";

const PLACEHOLDER =
  /\$ARGUMENTS\[\d+\]|\$\{(?:\w+|ARGUMENTS:-[\w ./-]*)\}|\{baseDir\}|\$(?:\d+|[A-Za-z_]\w*)/g;
const CODE_SPAN = /(`+)(?!`)(.*?[^`])\1(?!`)/g;

export interface InlineShell {
  command: string;
  /** Where the whole of !`command` stands in the body. */
  start: number;
  end: number;
}

/** Finds !`command` within one line, after white space or at its start, and outside inline code. */
export function inlineShell(body: string): InlineShell[] {
  return [...body.matchAll(/^.{0,4000}$/gm)].filter(([line]) => line.includes("!`")).flatMap((
    { 0: line, index: lineStart },
  ) =>
    [...line.matchAll(CODE_SPAN)]
      .filter(({ 1: ticks, index }) => ticks === "`" && /(^|\s)!$/.test(line.slice(0, index)))
      .map(({ 0: span, 2: command, index }) => ({
        command,
        start: lineStart + index - 1,
        end: lineStart + index + span.length,
      }))
  );
}

/** The text that a placeholder stands for, or undefined if it is not one in this skill. */
function valueOf(placeholder: string, skill: Skill, args: string): string | undefined {
  const name = placeholder.replace(/^\$?\{?|\}$/g, "");
  if (name === "ARGUMENTS") return args;
  if (name.startsWith("ARGUMENTS:-")) return args || name.slice("ARGUMENTS:-".length);
  if (name === "baseDir" || name === "CLAUDE_SKILL_DIR") return skill.dir;
  if (name === "CLAUDE_PLUGIN_ROOT") return skill.pluginRoot ?? skill.dir;
  // Elsewhere `$1` is nearly always a price, SQL or awk.
  const numbered = /^[1-9]$/.test(name) &&
    (skill.source === "command" || skill.argumentNames.length > 0);
  const named = skill.argumentNames.findIndex((it) => it.replaceAll("-", "_") === name);
  const index = numbered ? Number(name) - 1 : Number(/^ARGUMENTS\[(\d+)/.exec(name)?.[1] ?? named);
  return index < 0 ? undefined : splitWords(args)[index] ?? "";
}

/** Fills the placeholders of a command so that an argument stays text, whatever it holds. */
export function renderCommand(command: string, skill: Skill, args = ""): string {
  return fillCommand(command, PLACEHOLDER, (placeholder) => {
    const value = valueOf(placeholder, skill, args);
    if (value === undefined) return undefined;
    return /ARGUMENTS(?!\[)/.test(placeholder) ? splitWords(value) : [value].filter(Boolean);
  });
}

/** @param run Gives the text that takes the place of an inline command. */
export async function renderBody(
  body: string,
  skill: Skill,
  args: string,
  run: (command: string) => Promise<string>,
): Promise<string> {
  const fill = (text: string): string =>
    text.replace(PLACEHOLDER, (it) => valueOf(it, skill, args) ?? it);
  // A declared name may hold a hyphen, which a placeholder in general may not.
  for (const name of skill.argumentNames.filter((it) => it.includes("-"))) {
    body = body.replace(
      new RegExp(`(?<=\\$\\{?)${name}(?![\\w-])`, "g"),
      name.replaceAll("-", "_"),
    );
  }
  let rendered = "";
  let done = 0;
  for (const { command, start, end } of inlineShell(body)) {
    rendered += fill(body.slice(done, start)) + await run(renderCommand(command, skill, args));
    done = end;
  }
  return rendered + fill(body.slice(done));
}
