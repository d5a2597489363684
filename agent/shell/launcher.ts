/** Script languages, and their launchers: the commands that run a script, such as `uv run`. */

export interface ScriptLanguage {
  extensions: string[];
  /** Interchangeable commands that run a script in this language. The first is the default. */
  launchers: string[];
  /** Launcher options that neither name nor contain code, so that the script is still what runs. */
  options: RegExp;
}

/** knack's internal subcommand that runs a TypeScript or JavaScript file: `knack run-file x.ts`. */
export const RUN_FILE_COMMAND = "run-file";

const NO_OPTIONS = /^$/;

/** The languages whose scripts knack can run by their extension. */
export const LANGUAGES = {
  python: {
    extensions: [".py"],
    launchers: ["python3", "python", "uv run"],
    options: /^(-[uBOEsSI]+|--script|--no-project|--quiet|-q)$/,
  },
  shell: { extensions: [".sh", ".bash"], launchers: ["bash", "sh", "zsh"], options: /^-[euxv]+$/ },
  javascript: {
    extensions: [".js", ".mjs", ".cjs", ".ts", ".mts"],
    launchers: [
      "node",
      `knack ${RUN_FILE_COMMAND}`,
      "deno run",
      "bun run",
      "bun",
      "npx tsx",
      "tsx",
    ],
    options: /^(-[ARWNESq]+|--allow-[a-z]+(=.*)?|--no-[a-z-]+|--quiet)$/,
  },
  go: { extensions: [".go"], launchers: ["go run"], options: NO_OPTIONS },
  ruby: { extensions: [".rb"], launchers: ["ruby"], options: /^-w$/ },
  perl: { extensions: [".pl"], launchers: ["perl"], options: /^-[wT]$/ },
} satisfies Record<string, ScriptLanguage>;

/**
 * The bare name of a system program: `/usr/bin/python3.11` becomes `python3`. A path outside the
 * system's `bin` folders is returned unchanged, since it could be any program.
 */
export function systemProgramName(word: string): string {
  return word.replace(/^(\/usr(\/local)?|\/opt\/homebrew)?\/bin\//, "")
    .replace(/^(python3)\.\d+$/, "$1");
}

/**
 * Recognises a launcher at the start of a command. `nextIndex` is the index of the first word after
 * the launcher and its known options, which is usually the script.
 */
export function parseLauncher(
  words: readonly string[],
): { language: ScriptLanguage; nextIndex: number } | undefined {
  const program = systemProgramName(words[0] ?? "");
  for (const language of Object.values<ScriptLanguage>(LANGUAGES)) {
    const launcher = language.launchers
      .find((name) => name === program || name === `${program} ${words[1]}`);
    if (!launcher) continue;
    let nextIndex = launcher.split(" ").length;
    while (words[nextIndex] && language.options.test(words[nextIndex])) nextIndex++;
    return { language, nextIndex };
  }
}

/**
 * The index of the word that may name a script: the operand after a launcher, or 0 for a program
 * that is given by its path. Undefined for other commands, such as `ls` or `python -c CODE`.
 */
export function scriptWordIndex([program, ...args]: readonly string[]): number | undefined {
  const name = program.slice(program.lastIndexOf("/") + 1);
  const index = parseLauncher([name, ...args])?.nextIndex;
  if (index === undefined) return name === program ? undefined : 0;
  return args[index - 1]?.startsWith("-") === false ? index : undefined;
}
