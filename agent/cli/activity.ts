/** What is going on right now, for the lines that are redrawn: calls' output and the status line. */
import {
  displayWidth,
  fitOnOneLine,
  flattenTerminalOutput,
  type StyledLine,
  truncateLine,
} from "../terminal/mod.ts";

const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
export const FRAME_MS = 80;
const LIVE_LINES = 6;
/** Enough of a call's output to fill those lines. */
const KEPT_CHARACTERS = 8000;
const LEAST_ROOM = 24;

type Chain = readonly string[];

interface Doing {
  agent: Chain;
  what: string;
  output: string;
}

export class ActivityTracker {
  readonly #startedAt = performance.now();
  /** By agent and call id, which is empty for a request. The last is the newest. */
  readonly #doing = new Map<string, Doing>();

  begin(agent: Chain, id: string, what: string): void {
    this.end(agent, "");
    this.#doing.set(keyOf(agent, id), { agent, what, output: "" });
  }

  appendOutput(agent: Chain, id: string, text: string): void {
    const doing = this.#doing.get(keyOf(agent, id));
    if (doing) doing.output = (doing.output + text).slice(-KEPT_CHARACTERS);
  }

  end(agent: Chain, id: string): void {
    this.#doing.delete(keyOf(agent, id));
  }

  /** The last lines of the running calls, which share the room. */
  outputLines(width: number): StyledLine[] {
    const loud = [...this.#doing.values()].filter(({ output }) => output).slice(-LIVE_LINES / 2);
    return loud.flatMap(({ agent, what, output }) => {
      const indent = "  ".repeat(agent.length + 1);
      const label = loud.length > 1 ? [`${what}:`] : [];
      const lines = flattenTerminalOutput(output).filter((line) => line.trim())
        .slice(label.length - Math.floor(LIVE_LINES / loud.length));
      return [...label, ...lines].map((
        line,
      ): StyledLine => [indent, ["dim", truncateLine(line, width - indent.length)]]);
    });
  }

  /** Who is doing what, and for how long. The first of `facts` always shows, and others if they fit. */
  statusLine(width: number, facts: string[]): StyledLine {
    const elapsed = performance.now() - this.#startedAt;
    const frame = SPINNER[Math.floor(elapsed / FRAME_MS) % SPINNER.length];
    const { agent = [], what = "working" } = [...this.#doing.values()].at(-1) ?? {};
    let tail = ` · ${duration(elapsed)}`;
    facts.forEach((fact, at) => {
      if (at === 0 || displayWidth(tail, fact) + LEAST_ROOM < width) tail += ` · ${fact}`;
    });
    const who = agent.length > 0 ? `${agent.at(-1)}: ` : "";
    return [["cyan", `${frame} `], fitOnOneLine(who + what, width - 2 - displayWidth(tail)), [
      "dim",
      tail,
    ]];
  }
}

function keyOf(agent: Chain, id: string): string {
  return JSON.stringify([agent, id]);
}

function duration(ms: number): string {
  const seconds = Math.floor(ms / 1000);
  return seconds < 60 ? `${seconds} s` : `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
}

/** How full the model's window is, from a share between 0 and 1. */
export function formatWindowUsage(fullness: number): string {
  return `window ${Math.ceil(100 * fullness)}%`;
}
