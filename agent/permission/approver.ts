/** What the Gate asks of a front end. */
import type { Action } from "../core/mod.ts";

export interface ApprovalRequest {
  /** The chain of skills that asks; empty for the root agent. */
  agent: string[];
  actions: Action[];
  /** The rules that "always" would save, where that is on offer. */
  always?: string[];
  /** The `allowed-tools` that "trust" would pre-approve, where that is on offer. */
  trust?: string[];
  /** Files whose change voided an earlier approval. */
  changed: string[];
  /** Whether "turn" is on offer: this and the rest of the turn, as far as it can be undone. */
  turn?: boolean;
  /** Why a person must answer, whatever rules and `--yes` say. */
  forcePrompt?: string;
}

export interface ApprovalAnswer {
  choice: "yes" | "no" | "always" | "trust" | "turn";
  reason?: string;
}

/** Whoever can be asked. A missing function means that nobody is there. */
export interface Approver {
  approve?(request: ApprovalRequest, signal: AbortSignal): Promise<ApprovalAnswer>;
  /** Undefined when no answer will come. */
  answer?(agent: string[], question: string, signal: AbortSignal): Promise<string | undefined>;
}
