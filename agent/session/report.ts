/** What a sub-agent's caller gets: its answer, status and changed files, and none of its steps. */
import {
  describeEffect,
  type Event,
  oneLine,
  type Outcome,
  paragraphs,
  type ToolResult,
} from "../core/mod.ts";
import { projectFiles, shortPath, stat } from "../disk/mod.ts";
import type { Services } from "./services.ts";

const MAX_SCANNED_FILES = 20_000;
const MAX_LISTED_CHANGES = 30;
const MAX_LISTED_REFUSALS = 5;

const PASSED_ON = "Done. Its answer was passed on as yours.";

export interface Report extends Outcome {
  changed: string[];
  /** A hook has ended the whole turn. */
  halted?: boolean;
}

/** Follows one run of a sub-agent, since its own word for how things went is not enough. */
export class Witness {
  readonly #refused = new Set<string>();
  readonly #firstChange: number;
  #firstCommand?: number;
  #unanswered?: string;

  constructor(private readonly services: Services) {
    this.#firstChange = services.changes.length;
  }

  readonly hear = (event: Event): void => {
    if (event.type === "done" && event.status === "needs-input") this.#unanswered = event.reason;
    if (event.type !== "approval") return;
    const effect = event.effects.at(-1);
    if (!event.allowed) {
      const what = effect ? oneLine(describeEffect(effect), 200) : "a call";
      this.#refused.add(`${what} (${event.reason})`);
    } else if (effect?.kind === "run") this.#firstCommand ??= Date.now();
  };

  /** A run in which something was refused or left unanswered is not done. */
  judge(outcome: Outcome): Outcome {
    if (outcome.status !== "done") return outcome;
    if (this.#unanswered) return { ...outcome, status: "needs-input", reason: this.#unanswered };
    if (this.#refused.size === 0) return outcome;
    const refused = [...this.#refused].slice(0, MAX_LISTED_REFUSALS).join("; ");
    return { ...outcome, status: "refused", reason: `Not done: ${refused}` };
  }

  changedFiles(label: string): string[] {
    const { changes, options: { places: { project } } } = this.services;
    const changed = new Set<string>();
    for (const { path, thread } of changes.slice(this.#firstChange)) {
      if (`${thread}/`.startsWith(`${label}/`)) changed.add(path);
    }
    // Commands do not say what they wrote, but the files' times do. File clocks run a little behind.
    const since = this.#firstCommand;
    for (const path of since ? projectFiles(project).take(MAX_SCANNED_FILES) : []) {
      const info = stat(path);
      if (Math.max(Number(info?.mtime), Number(info?.ctime)) >= since! - 10) changed.add(path);
    }
    return [...changed].map((path) => shortPath(path, project));
  }
}

/** @param final Whether the caller asked for the answer to be its own. */
export function resultOf(report: Report, final = false): ToolResult {
  const { status, text, reason, changed, halted } = report;
  const more = changed.length > MAX_LISTED_CHANGES ? ", and more" : "";
  const files = changed.length > 0 &&
    `Files changed: ${changed.slice(0, MAX_LISTED_CHANGES).join(", ")}${more}`;
  const failed = status !== "done";
  return {
    text: paragraphs(failed && `Status: ${status}. ${reason}`, text.trim(), files),
    failed,
    end: halted ? { status, text, reason } : undefined,
    final: final && !failed ? { answer: text, receipt: paragraphs(PASSED_ON, files) } : undefined,
  };
}
