/** The events that front ends consume. `api/` converts them to the released format. */
import type { Action, Verdict } from "./action.ts";
import type { ResultDisplay } from "./display.ts";
import type { Message } from "./message.ts";
import type { Usage } from "./model.ts";

export type RunStatus = "done" | "refused" | "limit" | "needs-input" | "failed" | "cancelled";

/** How a run ended. */
export interface Outcome {
  status: RunStatus;
  /** The answer. It may be partial or empty if the status is not `done`. */
  text: string;
  /** Why the status is not `done`. */
  reason?: string;
  /** Set if `reason` quotes text that was written for the model. */
  reasonForUser?: string;
  /** With the status `limit`: whether the step limit or the server's output limit was reached. */
  limit?: "steps" | "output";
}

/** Something that happened in one agent's run. */
export type AgentEvent =
  /** A turn begins. With `skill`, the user typed `/skill`, whose text is the answer. */
  | { type: "turn"; skill?: string }
  | { type: "request" }
  | { type: "text" | "notice" | "retry"; text: string }
  | { type: "usage" } & Usage
  /** This message was appended to the agent's history. */
  | { type: "message"; message: Message }
  /** Compaction replaced the agent's history with these messages. */
  | { type: "compacted"; messages: Message[] }
  | { type: "call"; id: string; name: string; arguments: string }
  | { type: "approval"; actions: Action[] } & Verdict
  | { type: "result"; id: string; name: string; ok: boolean; text: string; display?: ResultDisplay }
  | { type: "done" } & Outcome;

/** An event with the chain of subagents that it happened in, which is empty for the root agent. */
export type SessionEvent = AgentEvent & { agent: readonly string[] };

/** A chunk of a model's reasoning. It is not an event, so `--json` and the library omit it. */
export interface ReasoningProgress {
  agent: readonly string[];
  /** The agent whose request the model is answering, such as `main/pdf#1`. */
  agentId: string;
  text: string;
}

/** A chunk of a running call's output. It is not an event, so `--json` and the library omit it. */
export interface ToolProgress {
  agent: readonly string[];
  /** The agent that made the call, such as `main/pdf#1`. */
  agentId: string;
  /** The id of the call. */
  id: string;
  text: string;
}
