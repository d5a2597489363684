/** Paths are absolute, with symlinks resolved. */
export interface ReadEffect {
  kind: "read";
  path: string;
  /** The absolute path that was asked for, where a symlink led from it to `path`. */
  asked?: string;
}

export interface WriteEffect {
  kind: "write";
  path: string;
  /** The absolute path that was asked for, where a symlink led from it to `path`. */
  asked?: string;
  /** Null when the file does not exist yet. */
  before: string | null;
  after: string;
}

export interface RunEffect {
  kind: "run";
  command: string;
  cwd: string;
  stdin?: string;
  network: boolean;
  /** `waived`: this call asks to leave the sandbox. `absent`: there is none to run in. */
  sandbox: "on" | "waived" | "absent";
  /** Paths outside the open folders that this call may really write to. */
  open?: string[];
  /** Present when an MCP server does the work. `command` is then for showing, and no shell line. */
  mcp?: McpCall | McpStart;
}

/** A call of a server's tool. Its arguments are the effect's `stdin`, as JSON. */
export interface McpCall {
  server: string;
  /** Another name that rules may know the server by, such as Claude Code's for a plugin's. */
  alias?: string;
  tool: string;
}

/** The start of a project's server, or the first contact with it. */
export interface McpStart {
  server: string;
  alias?: string;
  tool?: undefined;
  /** The server's entry as written, with no variable expanded. An approval holds for this text alone. */
  definition: string;
  /** The names of the user's variables that it would get. */
  variables: string[];
}

/** Something that a tool call would do, as data that can be judged and shown. */
export type Effect = ReadEffect | WriteEffect | RunEffect;

/** A decision on a plan's effects, and who or what made it. */
export type Verdict =
  | { allowed: true; by: "default" | "rule" | "saved" | "yes" | "user" }
  | { allowed: false; by: "rule" | "ceiling" | "user" | "nobody"; reason: string };

/**
 * Decides on effects before they happen.
 *
 * @param insist A reason why only a person may allow this, whatever rules and `--yes` say.
 */
export type Permit = (effects: Effect[], signal: AbortSignal, insist?: string) => Promise<Verdict>;

/** The command, or the verb and the path. */
export function describeEffect(effect: Effect): string {
  if (effect.kind !== "run") return `${effect.kind} ${effect.path}`;
  const { command, open } = effect;
  return open?.length ? `${command} (opening ${open.join(", ")})` : command;
}
