import type { Action, Verdict } from "./action.ts";
import type { Message } from "./message.ts";
import type { Usage } from "./model.ts";

export type RunStatus = "done" | "refused" | "limit" | "needs-input" | "failed" | "cancelled";

/** How a run ended. */
export interface Outcome {
  status: RunStatus;
  /** The answer, or as much of one as there is. */
  text: string;
  /** Why the status is not `done`. */
  reason?: string;
  /** With the status `limit`: whether the step limit or the server's output limit was reached. */
  limit?: "steps" | "output";
}

export type AgentEvent =
  /** A turn begins. With `skill`, the user called it by name and its words are the answer. */
  | { type: "turn"; skill?: string }
  | { type: "request" }
  | { type: "text" | "notice" | "retry"; text: string }
  | { type: "usage" } & Usage
  /** The conversation grew by this message. */
  | { type: "message"; message: Message }
  /** The conversation now consists of these messages. */
  | { type: "compacted"; messages: Message[] }
  | { type: "call"; id: string; name: string; arguments: string }
  | { type: "approval"; actions: Action[] } & Verdict
  | { type: "result"; id: string; name: string; ok: boolean; text: string }
  | { type: "done" } & Outcome;

/** `agent` is the chain of skills that the event happened in; it is empty for the root agent. */
export type SessionEvent = AgentEvent & { agent: readonly string[] };

/** A piece of a running call's output. It is no {@link SessionEvent}, so only those who ask get it. */
export interface ToolProgress {
  agent: readonly string[];
  /** Tells apart two runs of one skill. */
  thread: string;
  /** The id of the call. */
  id: string;
  text: string;
}
