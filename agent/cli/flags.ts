/** The tables of knack's commands and flags. Parsing, `--help` and completions all read them. */
import { UsageError } from "../core/error.ts";

export interface CommandSpec {
  /** The arguments in usage notation: `[NAME]` is optional, and `NAME...` can be repeated. */
  args: string;
  description: string;
  /**
   * For a command whose name could also start a prompt, as in `knack clean the logs`. The line is
   * the command only if the remaining words, joined by spaces, match this pattern.
   */
  argsPattern?: RegExp;
}

const NO_ARGS = /^$/;

/** The subcommands of `knack`, in the order that `--help` lists them. */
export const CLI_COMMANDS = {
  demo: { args: "", description: "take the tour, with no model" },
  setup: { args: "", description: "connect a model, step by step", argsPattern: NO_ARGS },
  list: { args: "", description: "show the skills found, and those skipped" },
  exec: { args: "SKILL SCRIPT [ARG...]", description: "run a skill's script, with no model" },
  trust: { args: "[SKILL]", description: "trust a skill, or list saved approvals" },
  doctor: { args: "", description: "show what is set up and what is missing" },
  clean: {
    args: "",
    description: "remove what sandboxed commands have stored",
    argsPattern: NO_ARGS,
  },
  new: { args: "NAME", description: "create a skill from a template" },
  validate: { args: "PATH...", description: "check skills against the specification" },
  lint: { args: "PATH...", description: "score skills and suggest fixes" },
  eval: { args: "SKILL", description: "run a skill's trigger and task tests" },
  migrate: { args: "", description: "turn Cursor rules and commands into skills" },
  add: {
    args: "[SOURCE]",
    description: "install from a source, or from skills-lock.json",
  },
  update: {
    args: "[SKILL...]",
    description: "update installed skills from their source",
    argsPattern: /^\S*$/,
  },
  remove: { args: "NAME", description: "remove an installed skill" },
  mcp: {
    args: "[ACTION...]",
    description: "MCP servers: list, add, import, remove, login",
  },
  acp: { args: "", description: "serve an editor, over ACP", argsPattern: NO_ARGS },
  completions: { args: "SHELL", description: "print completions for bash, zsh or fish" },
} as const satisfies Record<string, CommandSpec>;

export type CommandName = keyof typeof CLI_COMMANDS;

export interface FlagSpec {
  type: "string" | "boolean";
  short?: string;
  /** Whether the flag can be repeated, in which case its value is an array. */
  multiple?: boolean;
  /** Whether the flag's value can be left out, in which case it is "". */
  isValueOptional?: boolean;
  /** The name of the flag's value in help, such as `DIR`. */
  placeholder?: string;
  /** Completion scripts quote this text, so it must have no quotes, brackets or `$`. */
  description: string;
  /** The commands that accept the flag. If undefined, all do, and so does a conversation. */
  commands?: readonly CommandName[];
}

/** The commands that change a skills folder. */
const WRITING_COMMANDS = ["new", "migrate", "add", "update", "remove"] as const;

/** Every flag, keyed by its long name, in the order that `--help` lists them. */
export const FLAGS = {
  "print": { type: "boolean", short: "p", description: "run one turn and print only the answer" },
  "model": { type: "string", placeholder: "NAME", description: "the model (OPENAI_MODEL)" },
  "base-url": { type: "string", placeholder: "URL", description: "the endpoint (OPENAI_BASE_URL)" },
  "api": { type: "string", placeholder: "API", description: "chat or responses" },
  "profile": { type: "string", placeholder: "NAME", description: "a set-up from the config" },
  "effort": {
    type: "string",
    placeholder: "LEVEL",
    description: "reasoning effort, such as low, medium or high",
  },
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
    description: "allow access to another folder, like the project",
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
  "auto": { type: "boolean", description: "start in auto mode: approve what can be undone" },
  "yes": {
    type: "boolean",
    short: "y",
    description: "approve sandboxed work, network and MCP servers",
  },
  "no-sandbox": { type: "boolean", description: "run commands without the sandbox" },
  "max-steps": {
    type: "string",
    placeholder: "N",
    description: "requests per agent and turn (50)",
  },
  "continue": {
    type: "boolean",
    short: "c",
    description: "continue the last conversation in this folder",
  },
  "resume": {
    type: "string",
    short: "r",
    isValueOptional: true,
    placeholder: "ID",
    description: "resume this conversation, or pick one from a list",
  },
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
  "hosts": {
    type: "string",
    multiple: true,
    placeholder: "HOST",
    commands: ["exec"],
    description: "let the script reach this host",
  },
  "setup": { type: "boolean", commands: ["acp"], description: "run knack setup, to sign in" },
  "revoke": { type: "boolean", commands: ["trust"], description: "revoke saved approvals" },
  "strict": {
    type: "boolean",
    commands: ["validate"],
    description: "reject fields that are not in the specification",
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
    description: "install only this skill",
  },
  "plugin": {
    type: "string",
    multiple: true,
    placeholder: "NAME",
    commands: ["add"],
    description: "install only this plugin, whole, as /plugin install does",
  },
  "global": {
    type: "boolean",
    commands: WRITING_COMMANDS,
    description: "use ~/.agents/skills, not the project",
  },
  "dry-run": {
    type: "boolean",
    commands: [...WRITING_COMMANDS, "clean", "mcp"],
    description: "show what would change, and stop",
  },
  "force": {
    type: "boolean",
    commands: ["clean"],
    description: "also remove private files that may be the only copy",
  },
  "scope": {
    type: "string",
    short: "s",
    placeholder: "WHERE",
    commands: ["mcp"],
    description: "user (the default), local or project",
  },
  "transport": {
    type: "string",
    short: "t",
    placeholder: "TYPE",
    commands: ["mcp"],
    description: "stdio, http or sse",
  },
  "env": {
    type: "string",
    short: "e",
    multiple: true,
    placeholder: "NAME=VALUE",
    commands: ["mcp"],
    description: "an environment variable for the server",
  },
  "header": {
    type: "string",
    short: "H",
    multiple: true,
    placeholder: "HEADER",
    commands: ["mcp"],
    description: "a header to send to the server",
  },
  "url": {
    type: "string",
    placeholder: "URL",
    commands: ["mcp"],
    description: "the address of the server",
  },
  "bearer-token-env-var": {
    type: "string",
    placeholder: "NAME",
    commands: ["mcp"],
    description: "the variable that holds its token",
  },
  "client-id": {
    type: "string",
    placeholder: "ID",
    commands: ["mcp"],
    description: "its OAuth client",
  },
  "client-secret": {
    type: "boolean",
    commands: ["mcp"],
    description: "ask for the secret of that client",
  },
  "callback-port": {
    type: "string",
    placeholder: "N",
    commands: ["mcp"],
    description: "the port for its OAuth callback",
  },
  "oauth-client-id": {
    type: "string",
    placeholder: "ID",
    commands: ["mcp"],
    description: "the same as --client-id",
  },
  "oauth-client-secret": {
    type: "string",
    placeholder: "TEXT",
    commands: ["mcp"],
    description: "the secret of that client",
  },
  "scopes": {
    type: "string",
    placeholder: "A,B",
    commands: ["mcp"],
    description: "the OAuth scopes to log in with",
  },
  "no-browser": {
    type: "boolean",
    commands: ["mcp"],
    description: "only print the address of the login",
  },
} as const satisfies Record<string, FlagSpec>;

type FlagValue<Spec> = Spec extends { type: "boolean" } ? boolean
  : Spec extends { multiple: true } ? string[]
  : string;

/** The values of the flags that were given, keyed by long name. */
export type Flags = { -readonly [Name in keyof typeof FLAGS]?: FlagValue<typeof FLAGS[Name]> };

/**
 * Parses the value of the flag or environment variable `name`. Returns undefined if it is unset or
 * empty, and throws a `UsageError` unless it is a whole number of at least `min`.
 */
export function parseWholeNumber(
  name: string,
  text: string | undefined,
  min: number,
): number | undefined {
  if (!text) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= min) return Number(text);
  throw new UsageError(`${name} takes a whole number of at least ${min}, not "${text}".`);
}
