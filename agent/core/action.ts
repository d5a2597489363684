/**
 * What a tool call would do, as data that the Gate can judge and a front end can show.
 *
 * Code that treats kinds differently uses an exhaustive `switch`, so that the compiler finds every
 * place that a new kind must touch.
 */
import type { ParsedShellLine } from "../shell/mod.ts";

export type Action = ReadAction | WriteAction | CommandAction | McpCallAction | McpStartAction;

/** Identifies one tool call within a conversation. */
interface CallReference {
  id: string;
  tool: string;
  /** The agent that made the call, such as `main/pdf#1`. Servers reuse call ids across agents. */
  agentId: string;
}

interface BaseAction {
  /** Absent for a hook, inline shell, an `@file` mention and the start of an MCP server. */
  call?: CallReference;
}

interface FileAction extends BaseAction {
  /** Absolute, with symlinks resolved. */
  path: string;
  /** The absolute path as it was requested, if a symlink led from there to `path`. */
  requestedPath?: string;
}

export interface ReadAction extends FileAction {
  kind: "read";
}

export interface WriteAction extends FileAction {
  kind: "write";
  /** The file's current text, or null if the file does not exist yet. */
  before: string | null;
  after: string;
}

/** A socket or device of the host that a call asks to use, through its `open` argument. */
export interface LentPath {
  path: string;
  kind: "socket" | "device";
  /** What is behind the path, where knack can tell. */
  service?: "ssh-agent" | "gpg-agent" | "containers" | "desktop" | "disk" | "gpu";
}

/** What a command may reach beyond the project. */
export interface Access {
  /** The whole network, including every server on the user's machine. */
  network: boolean;
  /**
   * The normalised host patterns that the call asks for. Where the sandbox cannot filter by host,
   * `network` is true as well.
   */
  hosts?: string[];
  /** Paths outside the project that the command may write to or use. */
  open: string[];
  /** Those of `open` that are sockets or devices. */
  lent?: LentPath[];
  /** `waived`: the call asked to run unsandboxed. `absent`: no sandbox is available. */
  sandbox: "on" | "waived" | "absent";
}

export interface CommandAction extends BaseAction {
  kind: "command";
  command: string;
  parsed: ParsedShellLine;
  cwd: string;
  stdin?: string;
  access: Access;
}

/** An MCP server always runs outside the sandbox, with network access. */
interface McpAction extends BaseAction {
  server: string;
  /** A second name that rules may use, such as Claude Code's name for a plugin's server. */
  alias?: string;
  /** The folder of the server's plugin, on whose files a saved approval depends. */
  pluginRoot?: string;
  cwd: string;
}

export interface McpCallAction extends McpAction {
  kind: "mcp-call";
  /** The server's own name for the tool. */
  tool: string;
  input: Record<string, unknown>;
}

/** Starts, or first connects to, an MCP server that the project defines. */
export interface McpStartAction extends McpAction {
  kind: "mcp-start";
  /** The server's command line or URL, for display. */
  target: string;
  /** The server's config entry as JSON, unexpanded. An approval covers only this text. */
  definition: string;
  /** The names of the user's environment variables that the server would get. */
  variables: string[];
}

/** What the Gate's decision adds to, or takes from, the access that a command asked for. */
export interface Grant {
  /** The host patterns that it may reach without having asked for them. */
  hosts?: readonly string[];
  /** The host patterns that it must not reach, whatever else allows them. */
  deniedHosts?: readonly string[];
  /** The paths that it must not change, since nobody approved it and `/undo` does not cover them. */
  readOnlyPaths?: readonly string[];
}

/** The Gate's decision on a plan's actions, and who or what made it. */
export type Verdict =
  | { allowed: true; by: "default" | "rule" | "saved" | "yes" | "user"; grant?: Grant }
  | { allowed: false; by: "rule" | "allowed-tools" | "user"; reason: string; forUser?: string }
  /**
   * No user was there to ask. Each of `flags` names command-line flags that could have allowed the
   * actions.
   */
  | { allowed: false; by: "nobody"; reason: string; flags: string[] };

/**
 * Decides whether actions may happen, asking the user if necessary.
 *
 * @param forcePrompt A reason to ask the user even if a rule or `--yes` would allow the actions.
 */
export type Authorize = (
  actions: Action[],
  signal: AbortSignal,
  forcePrompt?: string,
) => Promise<Verdict>;

/** The host patterns that a sandboxed command without `network` can reach. Empty for any other. */
export function reachableHosts(access: Access, granted: readonly string[] = []): string[] {
  if (access.network || access.sandbox !== "on") return [];
  return [...new Set([...access.hosts ?? [], ...granted])];
}

/** Names an action in a message: the command line, the MCP tool, or a verb and a path. */
export function describeAction(action: Action): string {
  switch (action.kind) {
    case "read":
    case "write":
      return `${action.kind} ${action.path}`;
    case "command": {
      const { command, access: { open } } = action;
      return open.length > 0 ? `${command} (opening ${open.join(", ")})` : command;
    }
    case "mcp-call":
      return `mcp__${action.server}__${action.tool}`;
    case "mcp-start":
      return action.target;
  }
}

/** The file that an action reads or writes. Undefined for commands and MCP. */
export function actionPath(action: Action): string | undefined {
  switch (action.kind) {
    case "read":
    case "write":
      return action.path;
    case "command":
    case "mcp-call":
    case "mcp-start":
      return undefined;
  }
}

/** Why actions were refused, for the user. The verdict's `reason` is written for the model. */
export function refusalForUser(verdict: Verdict & { allowed: false }): string {
  if (verdict.by === "nobody") return "This needed approval, and nobody was there to give it.";
  return verdict.forUser ?? verdict.reason;
}
