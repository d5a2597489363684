// deno-lint-ignore-file no-control-regex

/**
 * One token of terminal output: a CSI sequence (capturing its count and final letter), a string
 * sequence such as a window title, any other escape, one of CR, LF, BS and BEL, or a run of text.
 */
const TOKEN =
  /\x1b\[(\d*)[0-?]*[ -/]*([@-~]|$)|\x1b[\]P_^][^\x07\x1b\n]*(?:\x07|\x1b\\)?|\x1b[()]?[^\n]?|[\r\n\b\x07]|[^\x1b\r\n\b\x07]+/g;

/**
 * Approximates the lines that a program's output would leave on a terminal. Colours are dropped,
 * and carriage returns, backspaces, cursor-up and erase codes are applied, so that only the last
 * state of a progress bar remains. Other control characters are kept, for `Screen` to escape.
 */
export function flattenTerminalOutput(output: string): string[] {
  const lines = [""];
  let row = 0;
  /** Whether the cursor is at the start of the line, so that the next text replaces the line. */
  let isAtLineStart = false;
  for (const [token, count, letter] of output.matchAll(TOKEN)) {
    if (token === "\n") {
      lines[++row] ??= "";
      isAtLineStart = true;
    } else if (token === "\r" || letter === "G") isAtLineStart = true;
    else if (token === "\b") lines[row] = lines[row].slice(0, -1);
    else if (letter === "A" || letter === "F") {
      row = Math.max(0, row - Number(count || 1));
      isAtLineStart = true;
    } else if (letter === "K" || letter === "J") {
      if (isAtLineStart || count === "2") lines[row] = "";
      if (letter === "J") lines.length = row + 1;
    } else if (token[0] !== "\x1b" && token !== "\x07") {
      lines[row] = isAtLineStart ? token : lines[row] + token;
      isAtLineStart = false;
    }
  }
  return lines;
}
