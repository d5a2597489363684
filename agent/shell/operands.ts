import { basename } from "node:path";

/** Their arguments are files to write, or not files at all. */
const READS_NOTHING = /^(echo|printf|git|touch|mkdir|rm|rmdir|mv|tee|chmod|truncate)$/;
const WRITES_LAST = /^(cp|ln|install|rsync)$/;
const PATTERN_FIRST = /^([ef]?grep|rg|sed|g?awk)$/;
/** What follows one of these is a file to write, or a pattern. */
const OTHER_VALUE = /^(-o|--(out|dest|include|exclude|glob)[\w-]*|-i?(name|path))(=|$)/;

/** The indexes of the words of a command that may name a file that it reads. */
export function inputArgumentIndexes(words: readonly string[]): number[] {
  const name = basename(words[0]);
  const editsInPlace = name === "sed" && words.some((word) => /^-\w*i|^--in-place/.test(word));
  if (READS_NOTHING.test(name) || editsInPlace) return [];
  const pattern = PATTERN_FIRST.test(name) && !words.includes("-f")
    ? words.findIndex((word, i) => i > 0 && !/^-|^\d+$/.test(word))
    : -1;
  return [...words.keys()].slice(1, WRITES_LAST.test(name) ? -1 : undefined).filter((i) =>
    i !== pattern && !OTHER_VALUE.test(words[i]) && OTHER_VALUE.exec(words[i - 1])?.at(-1) !== ""
  );
}
