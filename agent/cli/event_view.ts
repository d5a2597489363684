/** Draws a session's events: each step under its skill, the answer, and the status line. */
import {
  type AgentEvent,
  type FileChange,
  findBuiltinTool,
  type ReasoningProgress,
  resultDisplay,
  type SessionEvent,
  type ToolProgress,
} from "../core/mod.ts";
import type * as Markdown from "../terminal/markdown.ts";
import { fitOnOneLine, type Screen, type StyledLine, wrapSpans } from "../terminal/mod.ts";
import { ActivityTracker, formatWindowUsage, FRAME_MS } from "./activity.ts";
import type { PauseOutput } from "./approver.ts";
import { resultExcerpt } from "./excerpt.ts";
import { reasoningExcerpt, ReasoningView } from "./reasoning_view.ts";
import { type Step, StepLog, wholeOutput } from "./step_log.ts";
import { callLines, outputExcerpt, statusAndNotes } from "./step_output.ts";
import { type StepOwner, StepPrinter } from "./step_printer.ts";

const ROOT: StepOwner = { agent: [], agentId: "main" };

type ViewEvent = AgentEvent & StepOwner;

interface EventViewOptions {
  screen: Screen;
  /** Whether to print the answer as it streams in. */
  showsAnswers: boolean;
  /** Whether Ctrl-O works, which takes the line editor. */
  hasOutputKey?: boolean;
  /** The Markdown renderer, which the caller loads. Without it, the answer is printed as it is. */
  markdown?: typeof Markdown;
}

/** Prints events as they happen. A step is a call, a result or a notice. */
export class EventView {
  /** Gives the used share of the context window, from 0 to 1, for the status line. */
  windowUsage?: () => number;
  readonly #screen: Screen;
  readonly #showsAnswers: boolean;
  readonly #hasOutputKey: boolean;
  readonly #markdown?: Markdown.MarkdownStream;
  readonly #log = new StepLog();
  readonly #steps: StepPrinter;
  readonly #reasoning = new ReasoningView();
  /** The nesting depth of the agent whose text is the answer: 1 after `/skill`, otherwise 0. */
  #answerDepth = 0;
  /** Set while the status line is shown, which is only on a terminal. */
  #activity?: ActivityTracker;
  /** What waits to be drawn, in order, while a prompt is open or the diff renderer is loading. */
  readonly #backlog: (() => Promise<void> | void)[] = [];
  #isPaused = false;
  #drawing?: Promise<void>;

  constructor({ screen, showsAnswers, hasOutputKey = false, markdown }: EventViewOptions) {
    this.#screen = screen;
    this.#showsAnswers = showsAnswers;
    this.#hasOutputKey = hasOutputKey;
    this.#markdown = markdown && new markdown.MarkdownStream(screen.hasColour);
    this.#steps = new StepPrinter(screen, () => this.#log.running);
  }

  /** Other agents keep running during a prompt, but their steps wait until it has closed. */
  readonly pauseOutput: PauseOutput = async (ask, call) => {
    while (this.#drawing) await this.#drawing;
    this.#isPaused = true;
    this.#endAnswer();
    // An answered prompt does not name its call, so that call's line must be directly above it.
    const step = call && this.#screen.isTerminal && this.#log.findRunning(call.agentId, call.id);
    if (step && !this.#steps.isUnder(step)) this.#printCall(step);
    if (step) step.keepsPrompt = !this.#screen.footer;
    this.#screen.setLiveLines([]);
    // A prompt shows a command in full, so it stands in for the call's line while it is on screen.
    const isCommand = step && findBuiltinTool(step.name)?.category === "execute";
    try {
      return await ask(isCommand ? this.#steps.eraseCall(step) : []);
    } finally {
      this.#steps.noteDetail();
      this.#isPaused = false;
      this.#drawBacklog();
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
      await this.#finish();
    }
  }

  /** Draws the root agent's events of an earlier turn. */
  async replay(events: AgentEvent[]): Promise<void> {
    for (const event of events) {
      this.show({ ...event, agent: [] });
      await this.#drawing;
      await this.#markdown?.ready;
    }
    await this.#finish();
  }

  /** The last step with its whole output, or on each further call the step before. */
  nextOutputPage(): Promise<StyledLine[]> {
    this.noteOtherOutput();
    return this.#log.nextPage(this.#screen);
  }

  /** Call when something else prints among the steps, so that the next one is set apart from it. */
  noteOtherOutput(): void {
    this.#steps.noteProse();
  }

  /** Forgets the steps of the conversation that has ended. */
  clearSteps(): void {
    this.#log.clear();
  }

  appendOutput({ agent, agentId, id, text }: ToolProgress): void {
    if (!this.#screen.isTerminal) return;
    this.#activity?.appendOutput(agent, id, text);
    const step = this.#log.findRunning(agentId, id);
    if (step) this.#log.appendOutput(step, text);
  }

  appendReasoning(progress: ReasoningProgress): void {
    this.#enqueue(() => this.#reasoning.add(progress));
  }

  show(event: SessionEvent, agentId = ROOT.agentId): void {
    // Log a call at once, even during a prompt, so that its output has a bounded place to go.
    const step = this.#log.track(event, agentId);
    this.#enqueue(() => this.#draw({ ...event, agentId }, step));
  }

  #enqueue(draw: () => Promise<void> | void): void {
    this.#backlog.push(draw);
    this.#drawBacklog();
  }

  #drawBacklog(): void {
    while (this.#backlog.length > 0 && !this.#isPaused && !this.#drawing) {
      this.#drawing = this.#backlog.shift()!()?.finally(() => {
        this.#drawing = undefined;
        this.#drawBacklog();
      });
    }
  }

  async #finish(): Promise<void> {
    while (this.#drawing) await this.#drawing;
    await this.#markdown?.ready;
    this.#endAnswer();
    this.#screen.setLiveLines([]);
  }

  #draw(event: ViewEvent, step?: Step): Promise<void> | void {
    const { agent } = event;
    const isFromAnswerAgent = agent.length === this.#answerDepth;
    this.#endReasoning(event);
    switch (event.type) {
      case "turn":
        this.#answerDepth = event.skill ? 1 : 0;
        return this.#steps.noteProse();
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
        const width = this.#screen.isTerminal ? this.#steps.width(agent) : Infinity;
        this.#endAnswer();
        return this.#steps.printDetail(event, wrapSpans([["yellow", event.text.trim()]], width));
      }
      case "call":
        return step && this.#showCall(step);
      case "result":
        return step && this.#showResult(event, step);
      case "done":
        return this.#activity?.end(agent, "");
    }
  }

  /** Any event of an agent ends its reasoning, whose first rows then stay on the screen. */
  #endReasoning(owner: StepOwner): void {
    const text = this.#reasoning.take(owner.agentId);
    if (!text) return;
    const width = this.#steps.width(owner.agent);
    const { lines, isCut } = reasoningExcerpt(text, width, this.#outputHint("all"));
    if (isCut) this.#log.addReasoning(owner, text);
    this.#endAnswer();
    this.#steps.printBlock(owner, lines);
    this.#redraw();
  }

  #showCall(step: Step): void {
    const { agent, id, name, subject } = step;
    this.#activity?.begin(agent, id, fitOnOneLine(`${name} ${subject}`, this.#steps.width(agent)));
    this.#printCall(step);
  }

  #printCall(step: Step): void {
    this.#endAnswer();
    const width = this.#steps.width(step.agent);
    this.#steps.printCall(step, callLines(step, width, this.#screen.isTerminal));
  }

  /** Shows a failure, a command's output, a diff and notes. Other output is left to Ctrl-O. */
  #showResult(event: ViewEvent & { type: "result" }, step: Step): Promise<void> | void {
    const { agent, id, name, ok, text } = event;
    this.#activity?.end(agent, id);
    const display = resultDisplay(event);
    this.#log.finish(step, display);
    const isCommand = findBuiltinTool(name)?.category === "execute";
    const showsOutput = isCommand || !ok;
    const width = this.#steps.width(agent) - 2;
    if (!this.#screen.isTerminal) {
      return this.#printUnder(step, showsOutput ? resultExcerpt(text, ok, width) : []);
    }
    if (step.wasDeclined) return;
    const print = (body: StyledLine[]): void =>
      this.#printUnder(step, [...body, ...statusAndNotes(display, width)]);
    if (display.change && !step.keepsPrompt) {
      return shortDiff(display.change, this.#screen, width).then(print);
    }
    // A resumed step has only what was saved of its output.
    const isPartial = display.isCut && !step.streamed;
    const hint = this.#outputHint(isPartial ? "what was saved" : "all");
    const keep = isCommand ? "end" : "start";
    print(
      showsOutput ? outputExcerpt(wholeOutput(step), { width, keep, ok, hint, isPartial }) : [],
    );
  }

  #outputHint(what: string): string | undefined {
    return this.#hasOutputKey ? `Ctrl-O shows ${what}` : undefined;
  }

  #printUnder(step: Step, lines: StyledLine[]): void {
    if (lines.length === 0) return;
    this.#endAnswer();
    const rows = lines.map((line): StyledLine => ["  ", ...line]);
    // With parallel calls, the line above may belong to another call, so name this one.
    if (!this.#steps.isUnder(step)) {
      const name = this.#screen.isTerminal
        ? `${step.name} ${step.subject}`.replace(/\.$/, "")
        : step.name;
      rows.unshift([["dim", `${fitOnOneLine(name, this.#steps.width(step.agent) - 1)}:`]]);
    }
    this.#steps.printDetail(step, rows);
  }

  #printAnswerLines(lines: StyledLine[] = []): void {
    if (lines.length === 0) return;
    this.#screen.printAll(withGap(lines));
    this.#steps.noteProse();
  }

  /** Prints whatever part of the answer is still buffered, and ends its line. */
  #endAnswer(): void {
    const rest = this.#markdown?.end(this.#steps.width()) ?? [];
    this.#printAnswerLines(rest);
    // The live lines still show a preview of the text that was just printed.
    if (rest.length > 0) this.#redraw();
    this.#screen.endLine();
  }

  /** Prints the answer's finished Markdown blocks, and updates the live lines below them. */
  #redraw(): void {
    if (this.#isPaused || !this.#activity) return;
    const width = this.#steps.width();
    this.#printAnswerLines(this.#markdown?.takeFinished(width));
    // When the line editor is open, its footer has these.
    const details = this.#screen.footer ? [] : [
      ...this.windowUsage ? [formatWindowUsage(this.windowUsage())] : [],
      "Ctrl-C cancels",
    ];
    this.#screen.setLiveLines([
      ...withGap(this.#markdown?.preview(width)),
      ...this.#activity.outputLines(width),
      ...withGap(this.#reasoning.liveRows(width)),
      ...withGap([this.#activity.statusLine(width, details)]),
    ]);
  }
}

function withGap(lines: StyledLine[] = []): StyledLine[] {
  return lines.length > 0 ? [[], ...lines] : lines;
}

async function shortDiff(change: FileChange, screen: Screen, width: number): Promise<StyledLine[]> {
  const { renderShortDiff } = await import("../terminal/diff.ts");
  return renderShortDiff(change.before, change.after, { screen, path: change.path }, width);
}
