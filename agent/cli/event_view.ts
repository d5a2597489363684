/** Draws a session's events: each step under its skill, the answer, and the status line. */
import { findBuiltinTool, type SessionEvent, type ToolProgress } from "../core/mod.ts";
import { summarizeCall } from "../frontend/mod.ts";
import type * as Markdown from "../terminal/markdown.ts";
import { fitOnOneLine, type Screen, type StyledLine, wrapSpans } from "../terminal/mod.ts";
import { ActivityTracker, formatWindowUsage, FRAME_MS } from "./activity.ts";
import type { PauseOutput } from "./approver.ts";
import { resultExcerpt } from "./excerpt.ts";

const MIN_WIDTH = 20;
const MAX_AGENT_NAME_WIDTH = 200;

type EventOfType<Type> = Extract<SessionEvent, { type: Type }>;

interface EventViewOptions {
  screen: Screen;
  /** Whether to print the answer as it streams in. */
  showsAnswers: boolean;
  /** The Markdown renderer, which the caller loads. Without it, the answer is printed as it is. */
  markdown?: typeof Markdown;
}

/** Prints events as they happen. A step is a call, a result or a notice. */
export class EventView {
  /** Gives the used share of the context window, from 0 to 1, for the status line. */
  windowUsage?: () => number;
  readonly #screen: Screen;
  readonly #showsAnswers: boolean;
  readonly #markdown?: Markdown.MarkdownStream;
  /** The nesting depth of the agent whose text is the answer: 1 after `/skill`, otherwise 0. */
  #answerDepth = 0;
  /** Whether the last lines printed were part of an answer. */
  #isInAnswer = false;
  /** The names that the next step would appear under: the last step's agents, and its call. */
  #headings: readonly string[] = [];
  #lastCallId = "";
  /** Set while the status line is shown, which is only on a terminal. */
  #activity?: ActivityTracker;
  /** Set while a prompt is open. Events wait here until it is answered. */
  #queuedEvents?: SessionEvent[];

  constructor({ screen, showsAnswers, markdown }: EventViewOptions) {
    this.#screen = screen;
    this.#showsAnswers = showsAnswers;
    this.#markdown = markdown && new markdown.MarkdownStream();
  }

  /** Other agents keep running during a prompt, but their steps wait until it has closed. */
  readonly pauseOutput: PauseOutput = async (ask) => {
    this.#endAnswer();
    this.#screen.setLiveLines([]);
    const queued = this.#queuedEvents = [];
    try {
      return await ask();
    } finally {
      this.#queuedEvents = undefined;
      for (const event of queued) this.show(event);
    }
  };

  /** Shows the status line until `work` settles. */
  async withStatusLine<T>(work: Promise<T>): Promise<T> {
    this.#activity = this.#screen.isTerminal ? new ActivityTracker() : undefined;
    const timer = this.#activity && setInterval(() => this.#redraw(), FRAME_MS);
    try {
      return await work;
    } finally {
      if (timer) clearInterval(timer);
      this.#activity = undefined;
      this.#endAnswer();
      this.#screen.setLiveLines([]);
    }
  }

  appendOutput({ agent, id, text }: ToolProgress): void {
    this.#activity?.appendOutput(agent, id, text);
  }

  show(event: SessionEvent): void {
    if (this.#queuedEvents) return void this.#queuedEvents.push(event);
    const { agent } = event;
    const isFromAnswerAgent = agent.length === this.#answerDepth;
    switch (event.type) {
      case "turn":
        this.#answerDepth = event.skill ? 1 : 0;
        this.#headings = [];
        return;
      case "text":
        if (!isFromAnswerAgent || !this.#showsAnswers) return;
        return this.#markdown ? this.#markdown.add(event.text) : this.#screen.write(event.text);
      case "request":
        if (isFromAnswerAgent) this.#endAnswer();
        return this.#activity?.begin(agent, "", "thinking");
      case "retry":
      case "notice": {
        if (event.type === "retry" && isFromAnswerAgent) this.#markdown?.discard();
        // In a log, a line break would split any flag or command that the notice suggests.
        const width = this.#screen.isTerminal ? this.#width(agent) : Infinity;
        const lines = wrapSpans([["yellow", event.text.trim()]], width);
        return this.#printStep(agent, lines);
      }
      case "call":
        return this.#showCall(event);
      case "result":
        return this.#showResult(event);
      case "done":
        return this.#activity?.end(agent, "");
    }
  }

  #showCall(event: EventOfType<"call">): void {
    const { agent, id, name } = event;
    const { subject, input } = summarizeCall(event);
    const detail = subject && ` ${fitOnOneLine(subject, this.#width(agent) - name.length - 3)}`;
    this.#printStep(agent, [[["cyan", "● "], ["bold", name], ["dim", detail]]]);
    this.#activity?.begin(agent, id, name + detail);
    this.#lastCallId = id;
    // If the call starts a skill, this line serves as the heading for that skill's steps.
    this.#headings = [...agent, name === "use_skill" ? String(input.name) : name];
  }

  /** Shows an excerpt of a failure, or of a command's output. Other results are not shown. */
  #showResult({ agent, id, name, ok, text }: EventOfType<"result">): void {
    this.#activity?.end(agent, id);
    if (ok && findBuiltinTool(name)?.category !== "execute") return;
    const lines = resultExcerpt(text, ok, this.#width(agent) - 2);
    // With parallel calls, the line above may belong to another call, so name the tool.
    const needsLabel = lines.length > 0 && id !== this.#lastCallId;
    this.#printStep(agent, needsLabel ? [[["dim", `${name}:`]], ...lines] : lines);
  }

  /** The columns left for text after the agent's indentation. */
  #width(agent: readonly string[] = []): number {
    return Math.max(MIN_WIDTH, this.#screen.size.columns - 1 - 2 * agent.length);
  }

  #printStep(agent: readonly string[], lines: StyledLine[]): void {
    if (lines.length === 0) return;
    this.#endAnswer();
    // Skills can run in parallel, so repeat a skill's heading when the output switches back to it.
    const firstNew = agent.findIndex((name, depth) => name !== this.#headings[depth]);
    for (let depth = firstNew; firstNew >= 0 && depth < agent.length; depth++) {
      const name = fitOnOneLine(agent[depth], MAX_AGENT_NAME_WIDTH);
      this.#screen.print("  ".repeat(depth), ["cyan", "● "], ["bold", name]);
    }
    this.#headings = agent;
    this.#screen.printAll(lines.map((line) => ["  ".repeat(agent.length), ...line]));
  }

  /** Puts a blank line before answer lines that follow a step or an earlier part of the answer. */
  #withGap(lines: StyledLine[] = []): StyledLine[] {
    const followsOutput = this.#isInAnswer || this.#headings.length > 0;
    return followsOutput && lines.length > 0 ? [[], ...lines] : lines;
  }

  #printAnswerLines(lines: StyledLine[] = []): void {
    this.#screen.printAll(this.#withGap(lines));
    this.#isInAnswer ||= lines.length > 0;
  }

  /** Prints whatever part of the answer is still buffered, and ends its line. */
  #endAnswer(): void {
    const rest = this.#markdown?.end(this.#width()) ?? [];
    this.#printAnswerLines(rest);
    this.#isInAnswer = false;
    // The live lines still show a preview of the text that was just printed.
    if (rest.length > 0) this.#redraw();
    this.#screen.endLine();
  }

  /** Prints the answer's finished Markdown blocks, and updates the live lines below them. */
  #redraw(): void {
    if (this.#queuedEvents || !this.#activity) return;
    const width = this.#width();
    this.#printAnswerLines(this.#markdown?.takeFinished(width));
    const details = [
      ...this.windowUsage ? [formatWindowUsage(this.windowUsage())] : [],
      // When the line editor is open, its info line names the keys.
      ...this.#screen.footer ? [] : ["Ctrl-C cancels"],
    ];
    this.#screen.setLiveLines([
      ...this.#withGap(this.#markdown?.preview(width)),
      ...this.#activity.outputLines(width),
      this.#activity.statusLine(width, details),
    ]);
  }
}
