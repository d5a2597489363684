/** Reads a command line as rules see it: with the home folder spelt out, and `A=1 cmd` as one command. */
import type { CommandAction } from "../core/mod.ts";
import { type ParsedShellLine, parseShellLine, shellQuote } from "../shell/mod.ts";

export interface Line extends ParsedShellLine {
  /** For each command, the plain assignments before it. These do not count as `altered`. */
  assigned: string[][];
}

const HOME = /^(?:~(?=\/|$)|("?)\$(?:HOME|\{HOME\})(?=[/"]|$))/;
const ASSIGNMENTS = /(?<=^|[\s;&|(])(?:[A-Za-z_]\w*=[\w./:,@%+-]*[ \t]+)+$/;
/** How far before a command its assignments are looked for. */
const MAX_ASSIGNED = 500;

type ParsedLine = Pick<CommandAction, "command" | "parsed">;

export function readLine(line: ParsedLine, home: string): Line {
  const { command: text, parsed: analysis } = withHome(line, home);
  const asItIs = { ...analysis, assigned: analysis.commands.map(() => []) };
  if (!analysis.hasDynamicSyntax) return asItIs;

  let blanked = text;
  const assigned = analysis.commands.map(([{ span: [start] = [0] }]) => {
    const found = ASSIGNMENTS.exec(text.slice(Math.max(0, start - MAX_ASSIGNED), start))?.[0];
    if (!found) return [];
    blanked = blanked.slice(0, start - found.length).padEnd(start) + blanked.slice(start);
    return found.trim().split(/\s+/);
  });
  // They were assignments, and all that altered the line, if it reads the same without them.
  const isSame = JSON.stringify(parseShellLine(blanked)) ===
    JSON.stringify({ ...analysis, hasDynamicSyntax: false });
  return isSame ? { ...analysis, hasDynamicSyntax: false, assigned } : asItIs;
}

/** Replaces `~` and `$HOME` where they begin a word. */
export function withHome(original: ParsedLine, home: string): ParsedLine {
  const { command: line, parsed: { commands, redirects } } = original;
  const spans = [...commands.flat(), ...redirects.map((it) => it.target)]
    .flatMap((word) => word.span && !word.isLiteral ? [word.span] : [])
    .sort((a, b) => a[0] - b[0]);
  let text = "";
  let copied = 0;
  for (const [start, end] of spans) {
    const [found, opening = ""] = HOME.exec(line.slice(start, end)) ?? [];
    if (!found) continue;
    text += line.slice(copied, start) + shellQuote(home) + opening;
    copied = start + found.length;
  }
  if (copied === 0) return original;
  const command = text + line.slice(copied);
  return { command, parsed: parseShellLine(command) };
}
