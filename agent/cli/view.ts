/** Shows events as they happen: steps indented under their skill, the answer, and a spinner. */
import type { Event } from "../core/mod.ts";
import { attempt } from "../disk/mod.ts";
import type { Alone } from "./approve.ts";
import type * as Markdown from "../terminal/markdown.ts";
import type { Screen } from "../terminal/screen.ts";
import { fit, type Line, type Span, type Style, wrap } from "../terminal/text.ts";

const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const FRAME_MS = 80;
const OUTPUT_LINES = 4;
/** The arguments that say most about a call, in the order to show them. */
const TELLING = ["name", "command", "script", "args", "pattern", "path", "query", "task"];

export interface ViewOptions {
  screen: Screen;
  /** Whether to show the answer as it arrives. */
  answers: boolean;
  /** Without it, an answer is passed on raw. */
  markdown?: typeof Markdown;
}

export class View {
  readonly #options: ViewOptions;
  /** How deep the agent is whose words are the answer. */
  #answerDepth = 0;
  /** The end of the answer, which more text may still change. */
  #pending = "";
  #inAnswer = false;
  /** The agent and call that the last step belonged to. */
  #place: readonly string[] = [];
  #lastCall = "";
  #timer?: ReturnType<typeof setInterval>;
  #startedAt = 0;
  #held?: Event[];

  constructor(options: ViewOptions) {
    this.#options = options;
  }

  /** Agents that run beside a prompt go on, but their steps wait until it is answered. */
  readonly alone: Alone = async (ask) => {
    this.#endAnswer();
    const held = this.#held = [];
    try {
      return await ask();
    } finally {
      this.#held = undefined;
      for (const event of held) this.show(event);
    }
  };

  /** Shows a spinner until the work is done. */
  async busy<T>(work: Promise<T>): Promise<T> {
    this.#startedAt = performance.now();
    if (this.#options.screen.isTerminal) this.#timer = setInterval(() => this.#frame(), FRAME_MS);
    try {
      return await work;
    } finally {
      clearInterval(this.#timer);
      this.#endAnswer();
    }
  }

  show(event: Event): void {
    if (this.#held) return void this.#held.push(event);
    const { agent } = event;
    switch (event.type) {
      case "turn":
        this.#answerDepth = event.skill ? 1 : 0;
        this.#place = [];
        return;
      case "text":
        if (agent.length === this.#answerDepth && this.#options.answers) this.#answer(event.text);
        return;
      case "request":
        if (agent.length === this.#answerDepth) this.#endAnswer();
        return;
      case "retry":
      case "notice":
        if (event.type === "retry" && agent.length === this.#answerDepth) this.#pending = "";
        return this.#step(agent, wrap([["yellow", event.text.trim()]], this.#room(agent)));
      case "call": {
        const input = attempt(() => JSON.parse(event.arguments)) ?? {};
        const summary = TELLING.flatMap((key) => input[key] ?? []).filter((it) =>
          typeof it !== "object"
        ).join(" ");
        this.#step(agent, [[["cyan", "● "], ["bold", event.name], [
          "dim",
          summary && ` ${fit(summary, this.#room(agent) - event.name.length - 3)}`,
        ]]]);
        this.#lastCall = event.id;
        this.#place = [...agent, event.name === "use_skill" ? input.name : event.name];
        return;
      }
      case "result": {
        if (event.ok && event.name !== "bash" && event.name !== "run_script") return;
        const lines = this.#excerpt(event.text, event.ok ? "dim" : "yellow", this.#room(agent) - 2);
        // Under another call's line, a result must say whose it is.
        const isApart = lines.length > 0 && event.id !== this.#lastCall;
        return this.#step(agent, isApart ? [[["dim", `${event.name}:`]], ...lines] : lines);
      }
    }
  }

  #room(agent: readonly string[]): number {
    return Math.max(20, this.#options.screen.size.columns - 1 - 2 * agent.length);
  }

  #excerpt(text: string, style: Style, width: number): Line[] {
    const all = text.replace(/(^|\n)exit code 0$/, "").split("\n").filter((line) => line.trim());
    // A failure's cause is usually at its end.
    const shown = style === "dim" || /^(Status|Error|Refused):/.test(text)
      ? all.slice(0, OUTPUT_LINES)
      : all.slice(-OUTPUT_LINES);
    const more = all.length > shown.length ? [`(${all.length - shown.length} more lines)`] : [];
    const limit = style === "dim" ? width : 3 * width;
    return [...shown, ...more].flatMap((line) => wrap([[style, fit(line, limit)]], width)).map((
      line,
    ) => ["  ", ...line]);
  }

  #step(agent: readonly string[], lines: Line[]): void {
    if (lines.length === 0) return;
    this.#endAnswer();
    const { screen } = this.#options;
    const indent = (depth: number): Span => "  ".repeat(depth);
    // Skills can run side by side, so a skill is named again when the output comes back to it.
    const differs = agent.findIndex((name, depth) => name !== this.#place[depth]);
    for (let depth = differs; differs >= 0 && depth < agent.length; depth++) {
      screen.print(indent(depth), ["cyan", "● "], ["bold", fit(agent[depth], 200)]);
    }
    this.#place = agent;
    screen.printAll(lines.map((line) => [indent(agent.length), ...line]));
  }

  #answer(text: string): void {
    if (this.#options.markdown) this.#pending += text.replaceAll("\r", "");
    else this.#options.screen.write(text);
  }

  #commit(text: string): void {
    const { screen, markdown } = this.#options;
    const lines = markdown?.renderMarkdown(text, this.#room([])) ?? [];
    if (lines.length === 0) return;
    screen.printAll([...this.#gap(), ...lines]);
    this.#inAnswer = true;
  }

  /** A blank line parts an answer's blocks from each other and from the steps before it. */
  #gap(): Line[] {
    return this.#inAnswer || this.#place.length > 0 ? [[]] : [];
  }

  #endAnswer(): void {
    if (this.#pending) this.#commit(this.#pending);
    this.#pending = "";
    this.#inAnswer = false;
    this.#options.screen.endLine();
  }

  #frame(): void {
    const { screen, markdown } = this.#options;
    if (this.#held) return;
    const lines: Line[] = [];
    if (markdown && this.#pending.trim()) {
      const [finished, rest] = markdown.splitFinished(this.#pending);
      this.#commit(finished);
      this.#pending = rest;
      lines.push(...this.#gap(), ...markdown.renderMarkdown(rest, this.#room([])));
    }
    const elapsed = performance.now() - this.#startedAt;
    const frame = SPINNER[Math.floor(elapsed / FRAME_MS) % SPINNER.length];
    screen.live([...lines, [["cyan", frame], [
      "dim",
      ` ${Math.floor(elapsed / 1000)} s, Ctrl-C cancels`,
    ]]]);
  }
}
