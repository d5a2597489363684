/** Replacements of parts of a command line, and what each one requires of the command's setup. */

/** What is known only when a resolved line is about to start. */
export interface ScriptStartOptions {
  /** The normalised copy of each of `ResolvedLine.dirsToNormalize`, by the original folder. */
  copies: ReadonlyMap<string, { dir: string; isMounted: boolean }>;
  /** Words to put before each bundled script, except one that is sourced. */
  wrapper?: string[];
  /** The Python of a skill's own virtual environment, if the skill has one. */
  findVenvPython(skillDir: string): string | undefined;
}

/** The replacement of one span of a command line. */
export interface LineEdit {
  /** The start and end offsets of the text to replace. An empty span inserts. */
  span: [number, number];
  /** The replacement in the line that the user sees and rules are matched against. */
  text: string;
  /** The replacement in the line that is started, if that differs from `text`. */
  startText?(options: ScriptStartOptions): string;
  /** The bundled script that the replacement runs. */
  script?: string;
  /** The bundled file that the replacement passes as an argument. */
  bundledArgument?: string;
  /** The folder whose normalised copy `startText` needs. */
  dirToNormalize?: string;
  /** The skill or plugin folder of the file, if the edit is for an operand of `chmod +x`. */
  chmodDir?: string;
}

/** Applies edits whose spans do not overlap. With `options`, it builds the line that is started. */
export function applyEdits(line: string, edits: LineEdit[], options?: ScriptStartOptions): string {
  // Work from the end, so that the offsets of the remaining edits stay valid.
  return edits.toSorted((a, b) => b.span[0] - a.span[0]).reduce(
    (edited, { span: [start, end], text, startText }) =>
      edited.slice(0, start) + (options && startText ? startText(options) : text) +
      edited.slice(end),
    line,
  );
}
