/** The interface through which the Gate asks the user. Each front end implements it. */
import type { Action } from "../core/mod.ts";

/** What a front end needs to show an approval prompt: the actions and the available answers. */
export interface ApprovalRequest {
  /** The skills that the asking agent runs inside, outermost first. Empty for the root agent. */
  agent: string[];
  actions: Action[];
  /** The rules that the answer "always" would save. Absent if that answer is not available. */
  always?: string[];
  /** The `allowed-tools` that the answer "trust" would approve. Absent if it is not available. */
  trust?: string[];
  /** The files whose change voided a saved approval that would otherwise have applied. */
  changed: string[];
  /** Whether the answer "turn" is available, which allows undoable actions until the turn ends. */
  turn?: boolean;
  /** What the answer "conversation" would grant. Absent if that answer is not available. */
  conversation?: { hosts: string[]; paths: string[] };
  /** The hosts that the commands can reach besides those that they ask for. */
  grantedHosts?: readonly string[];
  /** What else the user should know, such as a limit that cannot be enforced. Whole sentences. */
  warnings?: string[];
  /** Why the user must be asked even if a rule or `--yes` would allow the actions. */
  forcePrompt?: string;
}

/** The user's answer to an approval prompt. Every choice but "no" allows the actions. */
export interface ApprovalAnswer {
  choice: "yes" | "no" | "always" | "trust" | "turn" | "conversation";
  /** The user's reason for a "no", which is passed to the model. */
  reason?: string;
}

/** The Gate's way to reach the user. A method is absent if nobody can be asked, as in a pipe. */
export interface Approver {
  approve?(request: ApprovalRequest, signal: AbortSignal): Promise<ApprovalAnswer>;
  /** Asks the user an agent's free-text question. Resolves to undefined if no answer will come. */
  answer?(agent: string[], question: string, signal: AbortSignal): Promise<string | undefined>;
}
