/** Shows events as they happen: steps indented under their skill, the answer, and the status line. */
import type * as Markdown from "../terminal/markdown.ts";
import { attempt, type SessionEvent } from "../core/mod.ts";
import { fitOnOneLine, type Screen, type StyledLine, wrapSpans } from "../terminal/mod.ts";
import { ActivityTracker, formatWindowUsage, FRAME_MS } from "./activity.ts";
import type { PauseOutput } from "./approver.ts";
import { resultExcerpt } from "./excerpt.ts";

/** The arguments that say most about a call, in the order to show them. */
const TELLING = ["name", "command", "script", "args", "pattern", "path", "query", "task"];

type Chain = readonly string[];
type EventOf<Type> = Extract<SessionEvent, { type: Type }>;

export interface EventViewOptions {
  screen: Screen;
  /** Whether to show the answer as it arrives. */
  showsAnswers: boolean;
  /** Without it, an answer is passed on raw. */
  markdown?: typeof Markdown;
}

export class EventView {
  /** How full the model's window is, from 0 to 1. */
  windowUsage?: () => number;
  readonly #screen: Screen;
  readonly #showsAnswers: boolean;
  readonly #stream?: Markdown.MarkdownStream;
  /** How deep the agent is whose words are the answer. */
  #answerDepth = 0;
  #inAnswer = false;
  /** The agent and call that the last step belonged to. */
  #place: Chain = [];
  #lastCall = "";
  /** There during work, on a terminal. */
  #activity?: ActivityTracker;
  #held?: SessionEvent[];

  constructor({ screen, showsAnswers: answers, markdown }: EventViewOptions) {
    this.#screen = screen;
    this.#showsAnswers = answers;
    this.#stream = markdown && new markdown.MarkdownStream();
  }

  /** Agents that run beside a prompt go on, but their steps wait until it is answered. */
  readonly pauseOutput: PauseOutput = async (ask) => {
    this.#endAnswer();
    this.#screen.setLiveLines([]);
    const held = this.#held = [];
    try {
      return await ask();
    } finally {
      this.#held = undefined;
      for (const event of held) this.show(event);
    }
  };

  /** Shows the status line until the work is done. */
  async withStatusLine<T>(work: Promise<T>): Promise<T> {
    this.#activity = this.#screen.isTerminal ? new ActivityTracker() : undefined;
    const timer = this.#activity && setInterval(() => this.#frame(), FRAME_MS);
    try {
      return await work;
    } finally {
      if (timer) clearInterval(timer);
      this.#activity = undefined;
      this.#endAnswer();
      this.#screen.setLiveLines([]);
    }
  }

  /** More output of a call that is running. */
  progress({ agent, id, text }: { agent: Chain; id: string; text: string }): void {
    this.#activity?.appendOutput(agent, id, text);
  }

  show(event: SessionEvent): void {
    const { agent } = event;
    if (this.#held) return void this.#held.push(event);
    const isAnswering = agent.length === this.#answerDepth;
    switch (event.type) {
      case "turn":
        this.#answerDepth = event.skill ? 1 : 0;
        this.#place = [];
        return;
      case "text":
        if (!isAnswering || !this.#showsAnswers) return;
        return this.#stream ? this.#stream.add(event.text) : this.#screen.write(event.text);
      case "request":
        if (isAnswering) this.#endAnswer();
        return this.#activity?.begin(agent, "", "thinking");
      case "retry":
      case "notice":
        if (event.type === "retry" && isAnswering) this.#stream?.discard();
        return this.#step(agent, wrapSpans([["yellow", event.text.trim()]], this.#room(agent)));
      case "call":
        return this.#call(event);
      case "result":
        return this.#result(event);
      case "done":
        return this.#activity?.end(agent, "");
    }
  }

  #call({ agent, id, name, arguments: json }: EventOf<"call">): void {
    const input = attempt(() => JSON.parse(json)) ?? {};
    const summary = TELLING.flatMap((key) => input[key] ?? [])
      .filter((it) => typeof it !== "object").join(" ");
    const shown = summary && ` ${fitOnOneLine(summary, this.#room(agent) - name.length - 3)}`;
    this.#step(agent, [[["cyan", "● "], ["bold", name], ["dim", shown]]]);
    this.#activity?.begin(agent, id, name + shown);
    this.#lastCall = id;
    this.#place = [...agent, name === "use_skill" ? input.name : name];
  }

  #result({ agent, id, name, ok, text }: EventOf<"result">): void {
    this.#activity?.end(agent, id);
    if (ok && name !== "bash" && name !== "run_script") return;
    const lines = resultExcerpt(text, ok, this.#room(agent) - 2);
    // Under another call's line, a result must say whose it is.
    const isApart = lines.length > 0 && id !== this.#lastCall;
    this.#step(agent, isApart ? [[["dim", `${name}:`]], ...lines] : lines);
  }

  #room(agent: Chain = []): number {
    return Math.max(20, this.#screen.size.columns - 1 - 2 * agent.length);
  }

  #step(agent: Chain, lines: StyledLine[]): void {
    if (lines.length === 0) return;
    this.#endAnswer();
    // Skills can run side by side, so a skill is named again when the output comes back to it.
    const differs = agent.findIndex((name, depth) => name !== this.#place[depth]);
    for (let depth = differs; differs >= 0 && depth < agent.length; depth++) {
      this.#screen.print("  ".repeat(depth), ["cyan", "● "], [
        "bold",
        fitOnOneLine(agent[depth], 200),
      ]);
    }
    this.#place = agent;
    this.#screen.printAll(lines.map((line) => ["  ".repeat(agent.length), ...line]));
  }

  /** A blank line parts an answer's blocks from each other and from the steps before it. */
  #spaced(blocks: StyledLine[] = []): StyledLine[] {
    const follows = this.#inAnswer || this.#place.length > 0;
    return follows && blocks.length > 0 ? [[], ...blocks] : blocks;
  }

  #commit(blocks: StyledLine[] = []): void {
    this.#screen.printAll(this.#spaced(blocks));
    this.#inAnswer ||= blocks.length > 0;
  }

  #endAnswer(): void {
    const rest = this.#stream?.end(this.#room()) ?? [];
    this.#commit(rest);
    this.#inAnswer = false;
    // The live lines still hold the preview of what was just printed.
    if (rest.length > 0) this.#frame();
    this.#screen.endLine();
  }

  #frame(): void {
    if (this.#held || !this.#activity) return;
    const room = this.#room();
    this.#commit(this.#stream?.takeFinished(room));
    const facts = [
      ...this.windowUsage ? [formatWindowUsage(this.windowUsage())] : [],
      // Under the editor, the keys have a line of their own.
      ...this.#screen.footer ? [] : ["Ctrl-C cancels"],
    ];
    this.#screen.setLiveLines([
      ...this.#spaced(this.#stream?.preview(room)),
      ...this.#activity.outputLines(room),
      this.#activity.statusLine(room, facts),
    ]);
  }
}
