/** `--help` and shell completions, both made from the tables of commands and flags. */
import { UsageError } from "../core/error.ts";
import { CLI_COMMANDS, type CommandName, FLAGS, type FlagSpec } from "./flags.ts";

const flags = Object.entries<FlagSpec>(FLAGS);
const commands = Object.entries(CLI_COMMANDS);

function row(left: string, right: string): string {
  return `  ${left.padEnd(28)} ${right}`;
}

function flagRows(wanted: (flag: FlagSpec) => boolean | undefined): string[] {
  return flags.filter(([, flag]) => wanted(flag)).map((
    [name, { short, placeholder: value, multiple, description: does }],
  ) =>
    row(`${short ? `-${short},` : "   "} --${name} ${value ?? ""}${multiple ? "..." : ""}`, does)
  );
}

export function helpText(command?: CommandName): string {
  if (command) {
    const { args, description: does } = CLI_COMMANDS[command];
    const own = flagRows((flag) => flag.commands?.includes(command));
    return [
      `knack ${command} ${args}`.trim() + `: ${does}`,
      ...own,
      "",
      "knack --help lists the general flags.",
    ].join("\n");
  }
  return [
    "knack runs Agent Skills on any OpenAI-compatible model.",
    "",
    row("knack [PROMPT]", "talk; /name calls a skill, /help lists more"),
    row("knack -p PROMPT", "one turn; piped input is attached"),
    "",
    "Commands (knack COMMAND --help shows their own flags):",
    ...commands.map(([name, { args, description: does }]) => row(`${name} ${args}`, does)),
    "",
    "Flags:",
    ...flagRows((flag) => !flag.commands),
    "",
    "The key comes from OPENAI_API_KEY. With nothing set, knack uses Ollama.",
    "Exit codes: 0 done, 1 failed, 2 bad usage, 3 needed a person, 130 interrupted.",
  ].join("\n");
}

const SHELLS: Record<string, () => string> = {
  bash: () =>
    `_knack() {
  local word=\${COMP_WORDS[COMP_CWORD]} choices=
  if [[ $word == -* ]]; then choices='${flags.map(([name]) => `--${name}`).join(" ")}'
  elif ((COMP_CWORD == 1)); then choices='${commands.map(([name]) => name).join(" ")}'
  fi
  COMPREPLY=($(compgen -W "$choices" -- "$word"))
}
complete -o default -F _knack knack`,

  zsh: () =>
    `#compdef knack
_knack() {
  _arguments \\
${
      flags.map(([name, { description: does, placeholder: value, multiple }]) =>
        `    '${multiple ? "*" : ""}--${name}[${does}]${value ? `:${value}:_files` : ""}' \\`
      ).join("\n")
    }
    '1:command:(${commands.map(([name]) => name).join(" ")})' \\
    '*:file:_files'
}
if [[ $funcstack[1] == _knack ]]; then _knack "$@"; else compdef _knack knack; fi`,

  fish: () =>
    [
      ...commands.map(([name, { description: does }]) =>
        `complete -c knack -f -n __fish_use_subcommand -a ${name} -d "${does}"`
      ),
      ...flags.map(([name, { description: does, placeholder: value }]) =>
        `complete -c knack -l ${name}${value ? " -r" : ""} -d "${does}"`
      ),
    ].join("\n"),
};

export function completionScript(shell: string): string {
  if (!Object.hasOwn(SHELLS, shell)) {
    throw new UsageError(`There are completions for bash, zsh and fish, not for ${shell}.`);
  }
  return SHELLS[shell]();
}
