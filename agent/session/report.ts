/** What a subagent reports to its parent: its answer, status and changed files, not its steps. */
import {
  describeAction,
  joinParagraphs,
  oneLine,
  type Outcome,
  refusalForUser,
  type SessionEvent,
  type ToolResult,
} from "../core/mod.ts";
import type { SessionServices } from "./services.ts";

const MAX_LISTED_CHANGES = 30;
const MAX_LISTED_REFUSALS = 5;

const PRIVATE_REASON =
  "Only the user was told the reason, because a skill ran on a separate model profile.";
const PASSED_ON = "Done. Its answer was passed on as yours.";

export interface SubagentReport extends Outcome {
  changed: string[];
  /** Which of the files that the answer names are temporary or private. */
  notes?: string[];
  /** A hook stopped the whole turn, and not only this subagent. */
  halted?: boolean;
  /** See {@link RunTracker.isReasonPrivate}. */
  isReasonPrivate?: boolean;
}

/** Watches a subagent's events for refusals and unanswered questions, which its answer may omit. */
export class RunTracker {
  /**
   * Whether the run, or one inside it, was on another profile than its caller. The reason for its
   * status can quote a command, the user or the server, so the caller's model must not see it.
   */
  isReasonPrivate = false;
  /** Each refusal as the model is told of it, mapped to the words for the user. */
  readonly #refused = new Map<string, string>();
  readonly #started = Date.now();
  #unanswered?: string;

  constructor(private readonly services: SessionServices) {}

  readonly onEvent = (event: SessionEvent): void => {
    if (event.type === "done" && event.status === "needs-input") this.#unanswered = event.reason;
    if (event.type !== "approval") return;
    const action = event.actions.at(-1);
    if (!event.allowed) {
      const what = action ? oneLine(describeAction(action), 200) : "a call";
      this.#refused.set(`${what} (${event.reason})`, `${what} (${refusalForUser(event)})`);
    }
  };

  /** Changes `done` to `needs-input` after an unanswered question, or `refused` after a refusal. */
  correctOutcome(outcome: Outcome): Outcome {
    if (outcome.status !== "done") return outcome;
    if (this.#unanswered) return { ...outcome, status: "needs-input", reason: this.#unanswered };
    if (this.#refused.size === 0) return outcome;
    const [reason, reasonForUser] = [this.#refused.keys(), this.#refused.values()]
      .map((refused) => `Not done: ${[...refused.take(MAX_LISTED_REFUSALS)].join("; ")}`);
    return { ...outcome, status: "refused", reason, reasonForUser };
  }

  changedFiles(agentId: string): Promise<string[]> {
    return this.services.undoHistory.pathsChangedBy(agentId, this.#started);
  }
}

/** The reason for a report's status, as the caller's model may see it. */
export function reasonForCaller(report: Partial<SubagentReport>): string | undefined {
  return report.isReasonPrivate ? PRIVATE_REASON : report.reason;
}

export function listFiles(names: string[]): string {
  const more = names.length > MAX_LISTED_CHANGES ? ", and more" : "";
  return names.slice(0, MAX_LISTED_CHANGES).join(", ") + more;
}

/**
 * Converts a subagent's report to the tool result for its parent.
 *
 * @param final Whether the parent asked for the subagent's answer to be used as its own.
 */
export function reportToToolResult(report: SubagentReport, final = false): ToolResult {
  const { status, text, reason, changed, notes = [], halted } = report;
  const files = changed.length > 0 && `Files changed: ${listFiles(changed)}`;
  const failed = status !== "done";
  // A private reason has been shown as a notice.
  const shownReason = report.isReasonPrivate ? undefined : report.reasonForUser ?? reason;
  return {
    text: joinParagraphs(
      failed && `Status: ${status}. ${reasonForCaller(report)}`,
      text.trim(),
      files,
      ...notes,
    ),
    display: { output: text.trim(), ...failed && { status: shownReason ?? status } },
    failed,
    end: halted ? { status, text, reason } : undefined,
    final: final && !failed
      ? { answer: text, receipt: joinParagraphs(PASSED_ON, files) }
      : undefined,
  };
}
