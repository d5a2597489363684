/**
 * The released types of the library and of `--json`. Programs depend on them, so a field can be
 * added but never changed or removed, and no union can gain a member.
 */
import type * as z from "zod";
import type { CallContext, Message, RunStatus, ToolResult, ToolSpec, Usage } from "../core/mod.ts";

/** Something that a tool call would do. Paths are absolute, with symlinks resolved. */
export type Effect = ReadEffect | WriteEffect | RunEffect;

interface ReadEffect {
  kind: "read";
  path: string;
  /** The absolute path as it was requested, if a symlink led from there to `path`. */
  asked?: string;
}

interface WriteEffect {
  kind: "write";
  path: string;
  /** The absolute path as it was requested, if a symlink led from there to `path`. */
  asked?: string;
  /** The file's current text, or null if the file does not exist yet. */
  before: string | null;
  after: string;
}

/** A shell command or, when `mcp` is present, the work of an MCP server. */
export interface RunEffect {
  kind: "run";
  command: string;
  cwd: string;
  stdin?: string;
  /** Whether the command can reach any host at all. */
  network: boolean;
  /** If present, the only hosts that it can reach, such as `*.a.org` or `localhost:5432`. */
  hosts?: string[];
  /** `waived`: the call asked to run unsandboxed. `absent`: no sandbox is available. */
  sandbox: "on" | "waived" | "absent";
  /** Paths outside the project that the command may write to. */
  open?: string[];
  /** With this field, `command` is only a label and not a shell command line. */
  mcp?: McpCall | McpStart;
}

/** A call of an MCP server's tool. The effect's `stdin` holds the arguments, as JSON. */
interface McpCall {
  server: string;
  /** A second name that rules may use for the server. */
  alias?: string;
  tool: string;
}

/** The start of, or the first connection to, an MCP server that the project defines. */
interface McpStart {
  server: string;
  alias?: string;
  tool?: undefined;
  /** The server's config entry as JSON, with no variable expanded. */
  definition: string;
  /** The names of the user's environment variables that the server would get. */
  variables: string[];
}

/** How a run ended. */
export interface Outcome {
  status: RunStatus;
  /** The answer. It may be partial or empty if the status is not `done`. */
  text: string;
  /** Why the status is not `done`. */
  reason?: string;
}

/** `by: "ceiling"` means that a skill's `allowed-tools` or `disallowed-tools` refused the call. */
type Decision =
  | { allowed: true; by: "default" | "rule" | "saved" | "yes" | "user" }
  | { allowed: false; by: "rule" | "ceiling" | "user" | "nobody"; reason: string };

/** `agent` is the chain of subagents that the event happened in, and empty for the root agent. */
export type Event =
  & { agent: readonly string[] }
  & (
    | { type: "turn"; skill?: string }
    | { type: "request" }
    | { type: "text" | "notice" | "retry"; text: string }
    | { type: "usage" } & Usage
    | { type: "message"; message: Message }
    | { type: "compacted"; messages: Message[] }
    | { type: "call"; id: string; name: string; arguments: string }
    | { type: "approval"; effects: Effect[] } & Decision
    | { type: "result"; id: string; name: string; ok: boolean; text: string }
    | { type: "done" } & Outcome
  );

/** What a call would do, and the function that does exactly that. */
export interface Plan<Result = string | ToolResult> {
  effects: Effect[];
  /** A reason to ask the approver even where no approval would be needed. */
  insist?: string;
  run(signal: AbortSignal): Result | Promise<Result>;
}

export interface Tool extends ToolSpec {
  /** Adjacent calls of parallel tools run concurrently. */
  parallel?: boolean;
  /** Must have no side effects, since the plan has not been approved yet. */
  plan(input: unknown, context: CallContext): Plan | Promise<Plan>;
}

/** A tool whose arguments are described by a zod schema. */
export interface ToolDefinition<Schema extends z.ZodObject> {
  name: string;
  description: string;
  schema: Schema;
  parallel?: boolean;
  plan(input: z.output<Schema>, context: CallContext): Plan | Promise<Plan>;
}
