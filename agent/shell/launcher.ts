/** The ways in which a command can say "run this script". */

export interface ScriptLanguage {
  extensions: string[];
  /** Commands that do the same job. knack tries them in this order. */
  launchers: string[];
  /** Options that neither name nor carry code, so the script is still what runs. */
  options: RegExp;
}

/** The internal subcommand through which knack itself runs TypeScript and JavaScript. */
export const RUN_FILE_COMMAND = "run-file";

const NONE = /^$/;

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
  go: { extensions: [".go"], launchers: ["go run"], options: NONE },
  ruby: { extensions: [".rb"], launchers: ["ruby"], options: /^-w$/ },
  perl: { extensions: [".pl"], launchers: ["perl"], options: /^-[wT]$/ },
} satisfies Record<string, ScriptLanguage>;

/** A program's plain name: `/usr/bin/python3.11` is `python3`. Other folders' programs keep theirs. */
export function programName(word: string): string {
  return word.replace(/^(\/usr(\/local)?|\/opt\/homebrew)?\/bin\//, "").replace(
    /^(python3)\.\d+$/,
    "$1",
  );
}

/** The language that a command starts, and the index of the word that follows the launcher. */
export function parseLauncher(
  words: readonly string[],
): { language: ScriptLanguage; at: number } | undefined {
  const name = programName(words[0] ?? "");
  for (const language of Object.values<ScriptLanguage>(LANGUAGES)) {
    const launcher = language.launchers.find((it) => it === name || it === `${name} ${words[1]}`);
    if (!launcher) continue;
    let at = launcher.split(" ").length;
    while (words[at] && language.options.test(words[at])) at++;
    return { language, at };
  }
}

/** Which word of a command would be a script: the one after a launcher, or a program's own path. */
export function scriptIndex([program, ...args]: readonly string[]): number | undefined {
  const name = program.slice(program.lastIndexOf("/") + 1);
  const at = parseLauncher([name, ...args])?.at;
  if (at === undefined) return name === program ? undefined : 0;
  return args[at - 1]?.startsWith("-") === false ? at : undefined;
}
