import type { ParsedShellLine } from "../shell/mod.ts";

/** No option of any of these writes a file or starts a program. */
const READERS = new Set(
  "cat cd cut df du echo grep head ls pwd sleep stat tail tr true wc which".split(" "),
);

/** Whether a command line plainly changes no file, and so needs no snapshot. */
export function onlyReads(
  { commands, redirects, isOpaque: unclear, hasDynamicSyntax: altered }: ParsedShellLine,
): boolean {
  return !unclear && !altered && redirects.every(({ kind }) => kind === "read") &&
    commands.every(([name]) => READERS.has(name.value));
}
