/** Lays out the steps of a turn: the gaps between them, and the subagent that each belongs to. */
import { fitOnOneLine, type Screen, type StyledLine, type StyledSpan } from "../terminal/mod.ts";

const MIN_WIDTH = 20;
const MAX_AGENT_NAME_WIDTH = 200;

/** The agent that a step belongs to. */
export interface StepOwner {
  /** The chain of subagents, which is empty for the root agent. */
  agent: readonly string[];
  /** Such as `main/pdf#1`. It tells parallel runs of one skill apart. */
  agentId: string;
}

/** A tool call, as far as the layout needs it. */
export interface CallHeading extends StepOwner {
  /** The name of the subagent that the call may start. */
  startsAgent: string;
}

/** A bar under the bullet of each call that a subagent's line is inside. */
export function subagentBars(depth: number): StyledSpan {
  return ["cyan", "│ ".repeat(depth)];
}

/** The margin of a subagent's lines: bars on a terminal, and spaces in a log. */
export function agentMargin(depth: number, screen: Screen): StyledSpan {
  return screen.isTerminal ? subagentBars(depth) : "  ".repeat(depth);
}

/** Prints steps. A log gets indentation only, and a terminal also gets gaps and bars. */
export class StepPrinter {
  /** What was printed last. A `call` is a call's line with nothing under it yet. */
  #last: "prose" | "call" | "detail" = "prose";
  /** The call that the last lines belong to. */
  #lastCall?: CallHeading;
  /** The rows of the last call's own line, with their margins. */
  #lastCallRows: StyledLine[] = [];
  /** The subagent runs, outermost first, whose headings the next line would be under. */
  #runs: readonly string[] = [];

  /** @param running Lists the calls that have no result yet. */
  constructor(private readonly screen: Screen, private readonly running: () => CallHeading[]) {}

  /** The columns left for text after the agent's margin. */
  width(agent: readonly string[] = []): number {
    return Math.max(MIN_WIDTH, this.screen.size.columns - 1 - 2 * agent.length);
  }

  /** Whether a line printed now would be read as part of `call`. */
  isUnder(call: CallHeading): boolean {
    return this.#lastCall === call;
  }

  /** Call after other text, such as a message or an answer. The next step is set apart from it. */
  noteProse(): void {
    [this.#last, this.#lastCall, this.#runs] = ["prose", undefined, []];
  }

  /** Call after a prompt, which leaves a line under the last step. */
  noteDetail(): void {
    this.#last = "detail";
  }

  /** Prints a call's own line. Calls with nothing under them stay together as a list. */
  printCall(call: CallHeading, lines: StyledLine[]): void {
    this.#lastCallRows = this.#print(call, lines, this.#last !== "call");
    [this.#last, this.#lastCall] = ["call", call];
  }

  /** Erases the line of `call` if nothing follows it, and returns the rows that were erased. */
  eraseCall(call: CallHeading): StyledLine[] {
    const isLast = this.#last === "call" && this.isUnder(call);
    return isLast && this.screen.footer?.eraseLast(this.#lastCallRows) ? this.#lastCallRows : [];
  }

  /** Prints lines that stand alone, such as reasoning. */
  printBlock(owner: StepOwner, lines: StyledLine[]): void {
    this.#print(owner, lines, true);
    [this.#last, this.#lastCall] = ["detail", undefined];
  }

  /** Prints lines that follow on from the last step, such as its output or a notice. */
  printDetail(owner: StepOwner, lines: StyledLine[]): void {
    this.#print(owner, lines, this.#last === "prose");
    if (this.#lastCall?.agentId !== owner.agentId) this.#lastCall = undefined;
    this.#last = "detail";
  }

  /** Returns `lines` as they were printed, with their margins. */
  #print(owner: StepOwner, lines: StyledLine[], wantsGap: boolean): StyledLine[] {
    const { screen } = this;
    const rows = lines.map((
      line,
    ): StyledLine => [agentMargin(owner.agent.length, screen), ...line]);
    const headings = this.#enter(owner);
    const startsAtRoot = owner.agent.length === 0 ? wantsGap : headings[0]?.depth === 0;
    screen.printAll([
      ...screen.isTerminal && startsAtRoot ? [[]] : [],
      ...headings.map(({ depth, name }): StyledLine => [
        agentMargin(depth, screen),
        ["cyan", "● "],
        ["bold", fitOnOneLine(name, MAX_AGENT_NAME_WIDTH)],
      ]),
      ...rows,
    ]);
    return rows;
  }

  /** The headings to print. Subagents run in parallel, so one is repeated when its output resumes. */
  #enter({ agent, agentId }: StepOwner): { depth: number; name: string }[] {
    const ids = this.screen.isTerminal ? agentId.split("/").slice(1) : [];
    const runs = agent.map((name, depth) => ids.length === agent.length ? ids[depth] : name);
    const firstNew = runs.findIndex((run, depth) => run !== this.#runs[depth]);
    this.#runs = runs;
    if (firstNew < 0) return [];
    return agent.slice(firstNew).flatMap((name, offset) => {
      const depth = firstNew + offset;
      const callers = this.running().filter((call) =>
        call.agent.length === depth && this.#isSameName(call.startsAgent, name)
      );
      if (callers.length > 1 && this.screen.isTerminal) return { depth, name: runs[depth] };
      // The line of the call that started the subagent serves as its first heading.
      return offset === 0 && callers.some((call) => this.isUnder(call)) ? [] : { depth, name };
    });
  }

  /** A tool's name has `_` in place of the characters that servers reject, as in `kit:job`. */
  #isSameName(tool: string, agent: string): boolean {
    const fold = (name: string): string => name.replace(/[^\w-]/g, "_");
    return this.screen.isTerminal ? fold(tool) === fold(agent) : tool === agent;
  }
}
