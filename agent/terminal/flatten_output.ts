// deno-lint-ignore-file no-control-regex

/** A control sequence with its count and letter, a string such as a title, or one character. */
const PIECE =
  /\x1b\[(\d*)[0-?]*[ -/]*([@-~]|$)|\x1b[\]P_^][^\x07\x1b\n]*(?:\x07|\x1b\\)?|\x1b[()]?[^\n]?|[\r\n\b\x07]|[^\x1b\r\n\b\x07]+/g;

/**
 * The lines that a program's output would leave on a screen: no colours, and of a progress bar only
 * its last state. Any other control character is left for the screen to spell out.
 */
export function flattenTerminalOutput(output: string): string[] {
  const lines = [""];
  let row = 0;
  /** The cursor is back at the line's start, so the next text replaces the line. */
  let isRewound = false;
  for (const [piece, count, letter] of output.matchAll(PIECE)) {
    if (piece === "\n") {
      lines[++row] ??= "";
      isRewound = true;
    } else if (piece === "\r" || letter === "G") isRewound = true;
    else if (piece === "\b") lines[row] = lines[row].slice(0, -1);
    else if (letter === "A" || letter === "F") {
      row = Math.max(0, row - Number(count || 1));
      isRewound = true;
    } else if (letter === "K" || letter === "J") {
      if (isRewound || count === "2") lines[row] = "";
      if (letter === "J") lines.length = row + 1;
    } else if (piece[0] !== "\x1b" && piece !== "\x07") {
      lines[row] = isRewound ? piece : lines[row] + piece;
      isRewound = false;
    }
  }
  return lines;
}
