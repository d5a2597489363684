/** What a command line means. Help and completions are made from these tables. */
import type { parseArgs } from "node:util";
import { UsageError } from "../core/error.ts";
import { type Option, tokenize, type Word } from "./tokens.ts";

export interface Command {
  /** A word in brackets may be left out, and one with dots may repeat. */
  args: string;
  does: string;
  /** For a name that can also begin a prompt: the words after it that make it the command. */
  takes?: RegExp;
}

const NOTHING = /^$/;
const MCP_ACTION = /^(list|(add|remove|login|logout)( \S+)?|add \S+ https?:\/\/.*)?$/s;
/** What `knack mcp add NAME` takes for a program even with no `--` before it. */
const PROGRAM = /^(?!https?:).*(\/|mcp)|^(npx|node|deno|bunx?|uvx?|python3?|docker)$/i;

export const COMMANDS = {
  demo: { args: "", does: "take the tour, with no model" },
  setup: { args: "", does: "connect a model, step by step", takes: NOTHING },
  list: { args: "", does: "show the skills found, and those skipped" },
  exec: { args: "SKILL SCRIPT [ARG...]", does: "run a skill's script, with no model" },
  trust: { args: "[SKILL]", does: "trust a skill, or list saved approvals" },
  doctor: { args: "", does: "show what is set up and what is missing" },
  clean: { args: "", does: "remove what sandboxed commands have stored", takes: NOTHING },
  new: { args: "NAME", does: "start a skill" },
  validate: { args: "PATH...", does: "check skills against the specification" },
  lint: { args: "PATH...", does: "score skills and suggest fixes" },
  eval: { args: "SKILL", does: "run a skill's trigger and task tests" },
  migrate: { args: "", does: "turn Cursor rules and commands into skills" },
  add: { args: "SOURCE", does: "install from a folder, git URL or owner/repo" },
  update: {
    args: "[SKILL]",
    does: "bring added skills up to date with their source",
    takes: /^\S*$/,
  },
  remove: { args: "NAME", does: "remove an installed skill" },
  mcp: {
    args: "[ACTION...]",
    does: "MCP servers: list, add, remove, login, logout",
    takes: MCP_ACTION,
  },
  acp: { args: "", does: "serve an editor, over ACP", takes: NOTHING },
  completions: { args: "SHELL", does: "print completions for bash, zsh or fish" },
} as const satisfies Record<string, Command>;

export type CommandName = keyof typeof COMMANDS;

export interface Flag {
  type: "string" | "boolean";
  short?: string;
  multiple?: boolean;
  /** What to call its value. */
  value?: string;
  does: string;
  /** The commands that it is for. Without this, it is general. */
  only?: readonly CommandName[];
}

const WRITING = ["new", "migrate", "add", "update", "remove"] as const;

export const FLAGS = {
  "print": { type: "boolean", short: "p", does: "run one turn and print only the answer" },
  "model": { type: "string", value: "NAME", does: "the model (OPENAI_MODEL)" },
  "base-url": { type: "string", value: "URL", does: "the endpoint (OPENAI_BASE_URL)" },
  "api": { type: "string", value: "API", does: "chat or responses" },
  "skills-dir": { type: "string", multiple: true, value: "DIR", does: "also look for skills here" },
  "add-dir": {
    type: "string",
    multiple: true,
    value: "DIR",
    does: "open another folder, as if in the project",
  },
  "allow": {
    type: "string",
    multiple: true,
    value: "RULE",
    does: "do not ask about this, such as Bash(git:*)",
  },
  "deny": { type: "string", multiple: true, value: "RULE", does: "always refuse this" },
  "yes": { type: "boolean", short: "y", does: "approve sandboxed work, network and MCP servers" },
  "no-sandbox": { type: "boolean", does: "run commands unconfined" },
  "max-steps": { type: "string", value: "N", does: "requests per agent and turn (50)" },
  "continue": { type: "boolean", short: "c", does: "go on with the last conversation here" },
  "resume": { type: "string", value: "ID", does: "go on with this conversation" },
  "json": { type: "boolean", does: "print JSON, or events as JSON lines" },
  "record": { type: "string", value: "FILE", does: "save the replies of the model" },
  "replay": { type: "string", value: "FILE", does: "use saved replies in place of a model" },
  "debug": { type: "boolean", does: "show requests and stack traces" },
  "help": { type: "boolean", short: "h", does: "show this help" },
  "version": { type: "boolean", short: "V", does: "show the version" },
  "network": { type: "boolean", only: ["exec"], does: "let the script use the network" },
  "revoke": { type: "boolean", only: ["trust"], does: "drop saved approvals" },
  "strict": { type: "boolean", only: ["validate"], does: "refuse fields beyond the specification" },
  "min-score": {
    type: "string",
    value: "N",
    only: ["lint"],
    does: "the lowest score that passes (5)",
  },
  "baseline": { type: "boolean", only: ["eval"], does: "run the tasks without the skill too" },
  "skill": {
    type: "string",
    multiple: true,
    value: "NAME",
    only: ["add"],
    does: "take only this skill",
  },
  "global": { type: "boolean", only: WRITING, does: "use ~/.agents/skills, not the project" },
  "dry-run": {
    type: "boolean",
    only: [...WRITING, "clean"],
    does: "show what would change, and stop",
  },
  "scope": { type: "string", value: "WHERE", only: ["mcp"], does: "user (the default) or project" },
  "transport": { type: "string", value: "TYPE", only: ["mcp"], does: "stdio, http or sse" },
  "env": {
    type: "string",
    multiple: true,
    value: "NAME=VALUE",
    only: ["mcp"],
    does: "a variable for the server",
  },
  "header": {
    type: "string",
    multiple: true,
    value: "HEADER",
    only: ["mcp"],
    does: "a header to send to the server",
  },
} as const satisfies Record<string, Flag>;

export type Flags = ReturnType<typeof parseArgs<{ options: typeof FLAGS }>>["values"];

export interface CommandLine {
  /** Without one, `args` are the words of a prompt. */
  command?: CommandName;
  args: string[];
  flags: Flags;
}

export function parseCommandLine(argv: readonly string[]): CommandLine {
  if (argv[0] === "help" && (argv.length === 1 || Object.hasOwn(COMMANDS, argv[1]))) {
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
  const given = Object.entries<Flag>(FLAGS).flatMap(([name, { multiple }]) => {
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
  if (!Object.hasOwn(COMMANDS, name)) return false;
  const { takes }: Command = COMMANDS[name as CommandName];
  return takes?.test(rest.join(" ")) ?? true;
}

function checkFlag(
  { name, rawName, value, inlineValue }: Option,
  command?: CommandName,
): void {
  if (!Object.hasOwn(FLAGS, name)) {
    throw new UsageError(`There is no flag ${rawName}. See knack --help.`);
  }
  const flag: Flag = FLAGS[name as keyof typeof FLAGS];
  if (flag.only && !flag.only.includes(command!)) {
    throw new UsageError(`${rawName} goes with knack ${flag.only.join(", ")}.`);
  }
  if (flag.type === "boolean" && value !== undefined) {
    throw new UsageError(`${rawName} takes no value.`);
  }
  if (flag.type === "string" && (!value || (!inlineValue && value.startsWith("-")))) {
    throw new UsageError(`${rawName} needs a value: ${rawName} ${flag.value}.`);
  }
}

function checkCount(command: CommandName, count: number): void {
  const { args } = COMMANDS[command];
  const expected = args.split(" ").filter(Boolean);
  const tooMany = count > expected.length && !args.includes("...");
  if (!tooMany && count >= expected.filter((word) => word[0] !== "[").length) return;
  const hint = tooMany ? "\nTo send these words as a prompt, put them in quotes." : "";
  throw new UsageError(`Usage: knack ${command} ${args}`.trim() + hint);
}

/** Reads a number that a flag or a variable gives as text. */
export function wholeNumber(
  name: string,
  text: string | undefined,
  least: number,
): number | undefined {
  if (!text) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= least) return Number(text);
  throw new UsageError(`${name} takes a whole number of at least ${least}, not "${text}".`);
}
