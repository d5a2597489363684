/** Draws a model's reasoning: its end while it streams, and then its start in the transcript. */
import type { ReasoningProgress } from "../core/mod.ts";
import { type StyledLine, truncateLine, wrapHanging } from "../terminal/mod.ts";

const LIVE_ROWS = 8;
const KEPT_ROWS = 3;
const LABEL = "Thinking: ";
/** Marks every row, so that reasoning differs from an answer without colours too. */
const MARGIN = "┊ ";

/** Collects the reasoning of each agent's current request. */
export class ReasoningView {
  /** By agent id. */
  readonly #streaming = new Map<string, ReasoningProgress>();

  add(progress: ReasoningProgress): void {
    const earlier = this.#streaming.get(progress.agentId)?.text ?? "";
    this.#streaming.set(progress.agentId, { ...progress, text: earlier + progress.text });
  }

  /** The reasoning to show live. With parallel agents, that is the one that began first. */
  get current(): ReasoningProgress | undefined {
    return this.#streaming.values().find(({ text }) => text.trim());
  }

  /** The last rows of the {@link current} reasoning. */
  liveRows(width: number): StyledLine[] {
    const { text = "", agent = [] } = this.current ?? {};
    if (!text) return [];
    // Start at a multiple of the window, so that rows are not wrapped anew with every chunk.
    const window = 2 * LIVE_ROWS * width;
    const start = Math.max(0, Math.floor(text.length / window) - 1) * window;
    const rows = wrap(text.slice(start), agent.at(-1), width);
    if (rows.length <= LIVE_ROWS) return rows;
    return [...wrap("…", agent.at(-1), width), ...rows.slice(1 - LIVE_ROWS)];
  }

  /** Ends an agent's reasoning, and returns its text. */
  take(agentId: string): string {
    const text = this.#streaming.get(agentId)?.text.trim() ?? "";
    this.#streaming.delete(agentId);
    return text;
  }
}

/** The rows of reasoning that stay in the transcript. `hint` names the way to see the rest. */
export function reasoningExcerpt(
  text: string,
  width: number,
  hint?: string,
): { lines: StyledLine[]; isCut: boolean } {
  const whole = text.replace(/\s+/g, " ");
  for (let columns = KEPT_ROWS * width;; columns -= 4) {
    const start = truncateLine(whole, columns);
    const isCut = start.endsWith("…") && start !== whole;
    const lines = wrap(isCut && hint ? `${start} (${hint})` : start, undefined, width);
    if (lines.length <= KEPT_ROWS || columns <= 4) return { lines, isCut };
  }
}

function wrap(text: string, subagent: string | undefined, width: number): StyledLine[] {
  const label = subagent ? `${subagent} is thinking: ` : LABEL;
  const compact = text.toWellFormed().trim().replace(/\s*\n\s*/g, "\n");
  return wrapHanging("", [[["dim", "italic"], label + compact]], width - MARGIN.length)
    .map((row) => [["dim", MARGIN], ...row]);
}
