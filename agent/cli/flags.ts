/** What a command line means. Help and completions are made from these tables. */
import type { parseArgs } from "node:util";
import { UsageError } from "../core/error.ts";
import { type Option, tokenize, type Word } from "./tokens.ts";

export interface CommandSpec {
  /** A word in brackets may be left out, and one with dots may repeat. */
  args: string;
  description: string;
  /** For a name that can also begin a prompt: the words after it that make it the command. */
  argsPattern?: RegExp;
}

const NOTHING = /^$/;
const MCP_ACTION = /^(list|(add|remove|login|logout)( \S+)?|add \S+ https?:\/\/.*)?$/s;
/** What `knack mcp add NAME` takes for a program even with no `--` before it. */
const PROGRAM = /^(?!https?:).*(\/|mcp)|^(npx|node|deno|bunx?|uvx?|python3?|docker)$/i;

export const CLI_COMMANDS = {
  demo: { args: "", description: "take the tour, with no model" },
  setup: { args: "", description: "connect a model, step by step", argsPattern: NOTHING },
  list: { args: "", description: "show the skills found, and those skipped" },
  exec: { args: "SKILL SCRIPT [ARG...]", description: "run a skill's script, with no model" },
  trust: { args: "[SKILL]", description: "trust a skill, or list saved approvals" },
  doctor: { args: "", description: "show what is set up and what is missing" },
  clean: {
    args: "",
    description: "remove what sandboxed commands have stored",
    argsPattern: NOTHING,
  },
  new: { args: "NAME", description: "start a skill" },
  validate: { args: "PATH...", description: "check skills against the specification" },
  lint: { args: "PATH...", description: "score skills and suggest fixes" },
  eval: { args: "SKILL", description: "run a skill's trigger and task tests" },
  migrate: { args: "", description: "turn Cursor rules and commands into skills" },
  add: { args: "SOURCE", description: "install from a folder, git URL or owner/repo" },
  update: {
    args: "[SKILL]",
    description: "bring added skills up to date with their source",
    argsPattern: /^\S*$/,
  },
  remove: { args: "NAME", description: "remove an installed skill" },
  mcp: {
    args: "[ACTION...]",
    description: "MCP servers: list, add, remove, login, logout",
    argsPattern: MCP_ACTION,
  },
  acp: { args: "", description: "serve an editor, over ACP", argsPattern: NOTHING },
  completions: { args: "SHELL", description: "print completions for bash, zsh or fish" },
} as const satisfies Record<string, CommandSpec>;

export type CommandName = keyof typeof CLI_COMMANDS;

export interface FlagSpec {
  type: "string" | "boolean";
  short?: string;
  multiple?: boolean;
  /** What to call its value. */
  placeholder?: string;
  description: string;
  /** The commands that it is for. Without this, it is general. */
  commands?: readonly CommandName[];
}

const WRITING = ["new", "migrate", "add", "update", "remove"] as const;

export const FLAGS = {
  "print": { type: "boolean", short: "p", description: "run one turn and print only the answer" },
  "model": { type: "string", placeholder: "NAME", description: "the model (OPENAI_MODEL)" },
  "base-url": { type: "string", placeholder: "URL", description: "the endpoint (OPENAI_BASE_URL)" },
  "api": { type: "string", placeholder: "API", description: "chat or responses" },
  "skills-dir": {
    type: "string",
    multiple: true,
    placeholder: "DIR",
    description: "also look for skills here",
  },
  "add-dir": {
    type: "string",
    multiple: true,
    placeholder: "DIR",
    description: "open another folder, as if in the project",
  },
  "allow": {
    type: "string",
    multiple: true,
    placeholder: "RULE",
    description: "do not ask about this, such as Bash(git:*)",
  },
  "deny": {
    type: "string",
    multiple: true,
    placeholder: "RULE",
    description: "always refuse this",
  },
  "yes": {
    type: "boolean",
    short: "y",
    description: "approve sandboxed work, network and MCP servers",
  },
  "no-sandbox": { type: "boolean", description: "run commands unconfined" },
  "max-steps": {
    type: "string",
    placeholder: "N",
    description: "requests per agent and turn (50)",
  },
  "continue": { type: "boolean", short: "c", description: "go on with the last conversation here" },
  "resume": { type: "string", placeholder: "ID", description: "go on with this conversation" },
  "json": { type: "boolean", description: "print JSON, or events as JSON lines" },
  "record": { type: "string", placeholder: "FILE", description: "save the replies of the model" },
  "replay": {
    type: "string",
    placeholder: "FILE",
    description: "use saved replies in place of a model",
  },
  "debug": { type: "boolean", description: "show requests and stack traces" },
  "help": { type: "boolean", short: "h", description: "show this help" },
  "version": { type: "boolean", short: "V", description: "show the version" },
  "network": { type: "boolean", commands: ["exec"], description: "let the script use the network" },
  "revoke": { type: "boolean", commands: ["trust"], description: "drop saved approvals" },
  "strict": {
    type: "boolean",
    commands: ["validate"],
    description: "refuse fields beyond the specification",
  },
  "min-score": {
    type: "string",
    placeholder: "N",
    commands: ["lint"],
    description: "the lowest score that passes (5)",
  },
  "baseline": {
    type: "boolean",
    commands: ["eval"],
    description: "run the tasks without the skill too",
  },
  "skill": {
    type: "string",
    multiple: true,
    placeholder: "NAME",
    commands: ["add"],
    description: "take only this skill",
  },
  "global": {
    type: "boolean",
    commands: WRITING,
    description: "use ~/.agents/skills, not the project",
  },
  "dry-run": {
    type: "boolean",
    commands: [...WRITING, "clean"],
    description: "show what would change, and stop",
  },
  "scope": {
    type: "string",
    placeholder: "WHERE",
    commands: ["mcp"],
    description: "user (the default) or project",
  },
  "transport": {
    type: "string",
    placeholder: "TYPE",
    commands: ["mcp"],
    description: "stdio, http or sse",
  },
  "env": {
    type: "string",
    multiple: true,
    placeholder: "NAME=VALUE",
    commands: ["mcp"],
    description: "a variable for the server",
  },
  "header": {
    type: "string",
    multiple: true,
    placeholder: "HEADER",
    commands: ["mcp"],
    description: "a header to send to the server",
  },
} as const satisfies Record<string, FlagSpec>;

export type Flags = ReturnType<typeof parseArgs<{ options: typeof FLAGS }>>["values"];

export interface CliInvocation {
  /** Without one, `args` are the words of a prompt. */
  command?: CommandName;
  args: string[];
  flags: Flags;
}

export function parseCommandLine(argv: readonly string[]): CliInvocation {
  if (argv[0] === "help" && (argv.length === 1 || Object.hasOwn(CLI_COMMANDS, argv[1]))) {
    argv = [...argv.slice(1), "--help"];
  }
  const { words, options: all } = tokenize(argv, FLAGS);
  const program = programIn(words, argv);
  const end = program ? program.index + 1 : argv.length;
  const options = all.filter(({ index }) => index < end);
  const flags = valuesOf(options);
  const args = [
    ...words.filter(({ index }) => index < end).map(({ value }) => value),
    ...argv.slice(argv[end] === "--" ? end + 1 : end),
  ];
  const isNamed = !flags.print && (!!program || isCommand(args));
  const command = isNamed ? args.shift() as CommandName : undefined;

  for (const option of options) checkFlag(option, command);
  if (flags.api !== undefined && flags.api !== "chat" && flags.api !== "responses") {
    throw new UsageError("--api takes chat or responses.");
  }
  for (const [a, b] of [["record", "replay"], ["continue", "resume"]] as const) {
    if (flags[a] && flags[b]) throw new UsageError(`Give --${a} or --${b}, not both.`);
  }
  if (command && !flags.help) checkCount(command, args.length);
  return { command, args, flags };
}

function valuesOf(options: Option[]): Flags {
  const given = Object.entries<FlagSpec>(FLAGS).flatMap(([name, { multiple }]) => {
    const values = options.filter((it) => it.name === name).map(({ value }) => value ?? true);
    return values.length > 0 ? [[name, multiple ? values : values.at(-1)]] : [];
  });
  return Object.fromEntries(given);
}

/** The name of a script or of a server's program. What follows it belongs to it. */
function programIn(
  words: Word[],
  argv: readonly string[],
): Word | undefined {
  if (words[0]?.value === "exec") return words[2];
  const [command, action, , program] = words;
  if (command?.value !== "mcp" || action?.value !== "add" || !program) return undefined;
  return argv[program.index - 1] === "--" || PROGRAM.test(program.value) ? program : undefined;
}

function isCommand([name, ...rest]: string[]): boolean {
  if (!Object.hasOwn(CLI_COMMANDS, name)) return false;
  const { argsPattern: takes }: CommandSpec = CLI_COMMANDS[name as CommandName];
  return takes?.test(rest.join(" ")) ?? true;
}

function checkFlag(
  { name, rawName, value, inlineValue }: Option,
  command?: CommandName,
): void {
  if (!Object.hasOwn(FLAGS, name)) {
    throw new UsageError(`There is no flag ${rawName}. See knack --help.`);
  }
  const flag: FlagSpec = FLAGS[name as keyof typeof FLAGS];
  if (flag.commands && !flag.commands.includes(command!)) {
    throw new UsageError(`${rawName} goes with knack ${flag.commands.join(", ")}.`);
  }
  if (flag.type === "boolean" && value !== undefined) {
    throw new UsageError(`${rawName} takes no value.`);
  }
  if (flag.type === "string" && (!value || (!inlineValue && value.startsWith("-")))) {
    throw new UsageError(`${rawName} needs a value: ${rawName} ${flag.placeholder}.`);
  }
}

function checkCount(command: CommandName, count: number): void {
  const { args } = CLI_COMMANDS[command];
  const expected = args.split(" ").filter(Boolean);
  const tooMany = count > expected.length && !args.includes("...");
  if (!tooMany && count >= expected.filter((word) => word[0] !== "[").length) return;
  const hint = tooMany ? "\nTo send these words as a prompt, put them in quotes." : "";
  throw new UsageError(`Usage: knack ${command} ${args}`.trim() + hint);
}

/** Reads a number that a flag or a variable gives as text. */
export function parseWholeNumber(
  name: string,
  text: string | undefined,
  least: number,
): number | undefined {
  if (!text) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= least) return Number(text);
  throw new UsageError(`${name} takes a whole number of at least ${least}, not "${text}".`);
}
