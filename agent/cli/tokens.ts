/** Splits a command line as `parseArgs` of `node:util` does, which takes too long to load. */

export interface Word {
  value: string;
  index: number;
}

export interface Option {
  name: string;
  /** As it was typed, with its dashes. */
  rawName: string;
  value?: string;
  /** The value followed an equals sign. */
  inlineValue?: boolean;
  index: number;
}

type Table = Record<string, { type: "string" | "boolean"; short?: string }>;

/** A prompt may begin with a dash, as a list does. No flag has white space in its name. */
const IS_WORD = /^(?!-.)|^-[^=]*\s/s;

export function tokenize(
  argv: readonly string[],
  table: Table,
): { words: Word[]; options: Option[] } {
  const words: Word[] = [];
  const options: Option[] = [];
  let isPastFlags = false;
  for (let index = 0; index < argv.length; index++) {
    const arg = argv[index];
    if (isPastFlags || IS_WORD.test(arg)) words.push({ value: arg, index });
    else if (arg === "--") isPastFlags = true;
    else if (arg.startsWith("--")) {
      const [, name, value] = /^--(.[^=]*)(?:=(.*))?$/s.exec(arg)!;
      const option = { name, rawName: `--${name}`, value, inlineValue: value !== undefined, index };
      if (value === undefined && table[name]?.type === "string") option.value = argv[++index];
      options.push(option);
    } else {
      for (const letter of arg.slice(1)) {
        const name = Object.keys(table).find((it) => table[it].short === letter) ?? letter;
        options.push({ name, rawName: `-${letter}`, index });
      }
    }
  }
  return { words, options };
}
