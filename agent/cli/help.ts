/** `--help` and shell completions, both generated from the tables in `flags.ts`. */
import { UsageError } from "../core/error.ts";
import { CLI_COMMANDS, type CommandName, FLAGS, type FlagSpec } from "./flags.ts";
import { MCP_SUBCOMMANDS } from "./mcp_syntax.ts";

const flags = Object.entries<FlagSpec>(FLAGS);
const commands = Object.entries(CLI_COMMANDS);

function helpRow(usage: string, description: string): string {
  return `  ${usage.padEnd(28)} ${description}`;
}

function flagRows(isWanted: (flag: FlagSpec) => boolean | undefined): string[] {
  return flags.filter(([, flag]) => isWanted(flag)).map(([name, flag]) => {
    const short = flag.short ? `-${flag.short},` : "   ";
    const placeholder = flag.isValueOptional ? `[${flag.placeholder}]` : flag.placeholder ?? "";
    const value = placeholder + (flag.multiple ? "..." : "");
    return helpRow(`${short} --${name} ${value}`, flag.description);
  });
}

function mcpUsageRows(): string[] {
  const usages = Object.entries(MCP_SUBCOMMANDS).map(([name, { usage }]) => `${name} ${usage}`);
  return [...usages.map((usage) => `  knack mcp ${usage}`.trimEnd()), ""];
}

/** The text of `knack --help`. With a command, it lists only that command's own flags. */
export function helpText(command?: CommandName): string {
  if (command) {
    const { args, description } = CLI_COMMANDS[command];
    return [
      `knack ${command} ${args}`.trim() + `: ${description}`,
      ...command === "mcp" ? mcpUsageRows() : [],
      ...flagRows((flag) => flag.commands?.includes(command)),
      "",
      "knack --help lists the general flags.",
    ].join("\n");
  }
  return [
    "knack runs Agent Skills on any OpenAI-compatible model.",
    "",
    helpRow("knack [PROMPT]", "chat; /name calls a skill, /help lists more"),
    helpRow("knack -p PROMPT", "one turn; piped input is attached"),
    "",
    "Commands (knack COMMAND --help shows their own flags):",
    ...commands.map(([name, { args, description }]) => helpRow(`${name} ${args}`, description)),
    "",
    "Flags:",
    ...flagRows((flag) => !flag.commands),
    "",
    "The key comes from OPENAI_API_KEY. With nothing set, knack uses Ollama.",
    "Exit codes: 0 done, 1 failed, 2 bad usage, 3 input required, 130 interrupted.",
  ].join("\n");
}

const COMPLETION_SCRIPTS: Record<string, () => string> = {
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
      flags.map(([name, { description, placeholder, multiple }]) =>
        `    '${multiple ? "*" : ""}--${name}[${description}]${
          placeholder ? `:${placeholder}:_files` : ""
        }' \\`
      ).join("\n")
    }
    '1:command:(${commands.map(([name]) => name).join(" ")})' \\
    '*:file:_files'
}
if [[ $funcstack[1] == _knack ]]; then _knack "$@"; else compdef _knack knack; fi`,

  fish: () =>
    [
      ...commands.map(([name, { description }]) =>
        `complete -c knack -f -n __fish_use_subcommand -a ${name} -d "${description}"`
      ),
      ...flags.map(([name, { description, placeholder }]) =>
        `complete -c knack -l ${name}${placeholder ? " -r" : ""} -d "${description}"`
      ),
    ].join("\n"),
};

/** The tab-completion script for bash, zsh or fish. Throws a `UsageError` for any other shell. */
export function completionScript(shell: string): string {
  if (!Object.hasOwn(COMPLETION_SCRIPTS, shell)) {
    throw new UsageError(`There are completions for bash, zsh and fish, not for ${shell}.`);
  }
  return COMPLETION_SCRIPTS[shell]();
}
