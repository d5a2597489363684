/** The lines that are redrawn during a turn: the calls' live output, and the status line. */
import {
  displayWidth,
  fitOnOneLine,
  flattenTerminalOutput,
  type StyledLine,
  truncateLine,
} from "../terminal/mod.ts";
import { subagentBars } from "./step_printer.ts";

/** The time between two redraws, and between two frames of the spinner. */
export const FRAME_MS = 80;
const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
/** The rows of live output, shared by all running calls. */
const LIVE_OUTPUT_ROWS = 6;
/** How much of the end of a call's output is buffered to fill those rows. */
const BUFFERED_OUTPUT_CHARS = 8000;
/** Optional details are dropped from the status line to leave the label this many columns. */
const MIN_LABEL_WIDTH = 24;

/** A running tool call or model request. */
interface Activity {
  agent: readonly string[];
  label: string;
  output: string;
}

/** Tracks the tool calls and model requests that are running. A request's `callId` is "". */
export class ActivityTracker {
  readonly #startedAt = performance.now();
  /** Keyed by agent and call id, oldest first. */
  readonly #running = new Map<string, Activity>();

  /** Also ends the agent's model request, since a call or a new request means that it is over. */
  begin(agent: readonly string[], callId: string, label: string): void {
    this.end(agent, "");
    this.#running.set(activityKey(agent, callId), { agent, label, output: "" });
  }

  appendOutput(agent: readonly string[], callId: string, text: string): void {
    const activity = this.#running.get(activityKey(agent, callId));
    if (activity) activity.output = (activity.output + text).slice(-BUFFERED_OUTPUT_CHARS);
  }

  end(agent: readonly string[], callId: string): void {
    this.#running.delete(activityKey(agent, callId));
  }

  /** The last output lines of the newest calls. If several have output, each gets a heading. */
  outputLines(width: number): StyledLine[] {
    const shown = [...this.#running.values()].filter(({ output }) => output)
      .slice(-LIVE_OUTPUT_ROWS / 2);
    return shown.flatMap(({ agent, label, output }) => {
      const margin = subagentBars(agent.length);
      const heading = shown.length > 1 ? [`${label}:`] : [];
      const rowCount = Math.floor(LIVE_OUTPUT_ROWS / shown.length) - heading.length;
      const lines = flattenTerminalOutput(output).filter((line) => line.trim()).slice(-rowCount);
      return [...heading, ...lines].map((line): StyledLine => [
        margin,
        ["dim", `  ${truncateLine(line, width - displayWidth(margin) - 2)}`],
      ]);
    });
  }

  /**
   * A spinner, the newest activity and the turn's elapsed time.
   *
   * @param details Appended in order. The first is always shown, and the others if they fit.
   */
  statusLine(width: number, details: string[]): StyledLine {
    const elapsed = performance.now() - this.#startedAt;
    const frame = SPINNER[Math.floor(elapsed / FRAME_MS) % SPINNER.length];
    let suffix = ` · ${formatDuration(elapsed)}`;
    for (const [index, detail] of details.entries()) {
      const fits = displayWidth(suffix, detail) + MIN_LABEL_WIDTH < width;
      if (index === 0 || fits) suffix += ` · ${detail}`;
    }
    const { agent = [], label = "working" } = [...this.#running.values()].at(-1) ?? {};
    const prefix = agent.length > 0 ? `${agent.at(-1)}: ` : "";
    const text = fitOnOneLine(prefix + label, width - 2 - displayWidth(suffix));
    return [["cyan", `${frame} `], text, ["dim", suffix]];
  }
}

/** The used share of the context window, from 0 to 1, as in `window 42%`. */
export function formatWindowUsage(share: number): string {
  return `window ${Math.ceil(100 * share)}%`;
}

function activityKey(agent: readonly string[], callId: string): string {
  return JSON.stringify([agent, callId]);
}

function formatDuration(ms: number): string {
  const seconds = Math.floor(ms / 1000);
  return seconds < 60 ? `${seconds} s` : `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
}
