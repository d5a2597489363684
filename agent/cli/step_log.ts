/** Keeps the running and the latest tool calls and reasoning with their whole text, for Ctrl-O. */
import type { ResultDisplay, SessionEvent, ToolCall } from "../core/mod.ts";
import { summarizeCall } from "../frontend/mod.ts";
import { flattenTerminalOutput, type Screen, type StyledLine, wrapSpans } from "../terminal/mod.ts";
import { statusAndNotes } from "./step_output.ts";
import type { CallHeading, StepOwner } from "./step_printer.ts";

const MAX_FINISHED_STEPS = 10;
/** How much of the end of a call's output is kept. */
const MAX_OUTPUT_CHARS = 10_000_000;
/** Drawing takes time for each line, and a runaway command prints millions of short ones. */
const MAX_OUTPUT_LINES = 250_000;

/** One tool call, or the reasoning of one request. */
export interface Step extends CallHeading {
  id: string;
  name: string;
  /** The call's main arguments, such as its command line. */
  subject: string;
  /** The output as it arrived. Unlike the model's copy, it has its middle. */
  streamed: string;
  droppedChars: number;
  /** Absent while the call runs. */
  display?: ResultDisplay;
  /** The user refused the call at a prompt, which has already said so. */
  wasDeclined?: boolean;
  /** Whether the call's approval prompt and diff stay on screen. Only the REPL erases them. */
  keepsPrompt?: boolean;
  isReasoning?: boolean;
}

export class StepLog {
  /** Oldest first. A step moves to the end when it finishes. */
  #steps: Step[] = [];
  /** How many steps the next {@link nextPage} goes back. */
  #stepsBack = 0;

  get running(): Step[] {
    return this.#steps.filter(({ display }) => !display);
  }

  findRunning(agentId: string, id: string): Step | undefined {
    return this.running.findLast((step) => step.agentId === agentId && step.id === id);
  }

  /** The step that a call or its result belongs to. A call starts one, and an approval updates it. */
  track(event: SessionEvent, agentId: string): Step | undefined {
    if (event.type === "call") return this.#start({ agent: event.agent, agentId }, event);
    if (event.type === "result") return this.findRunning(agentId, event.id);
    if (event.type !== "approval") return undefined;
    const step = this.findRunning(agentId, event.actions[0]?.call?.id ?? "");
    if (step) step.wasDeclined = !event.allowed && event.by === "user";
    return step;
  }

  #start({ agent, agentId }: StepOwner, call: ToolCall): Step {
    const { id, name } = call;
    const { subject, input } = summarizeCall(call);
    const startsAgent = String((name === "use_skill" ? input.name : input.agent) ?? name);
    const step = { agent, agentId, id, name, subject, startsAgent, streamed: "", droppedChars: 0 };
    this.#steps.push(step);
    this.#stepsBack = 0;
    return step;
  }

  appendOutput(step: Step, text: string): void {
    step.streamed += text;
    // Cutting copies the text, so let it grow well past the limit first.
    if (step.streamed.length < 1.5 * MAX_OUTPUT_CHARS) return;
    step.droppedChars += step.streamed.length - MAX_OUTPUT_CHARS;
    step.streamed = step.streamed.slice(-MAX_OUTPUT_CHARS);
  }

  finish(step: Step, display: ResultDisplay): void {
    step.display = display;
    const others = this.#steps.filter((it) => it !== step);
    // Reasoning is counted apart, so that it never displaces a call.
    const stale = others.filter((it) => it.display && it.isReasoning === step.isReasoning)
      .slice(0, 1 - MAX_FINISHED_STEPS);
    this.#steps = [...others.filter((it) => !stale.includes(it)), step];
    this.#stepsBack = 0;
  }

  addReasoning({ agent, agentId }: StepOwner, output: string): void {
    const heading = { agent, agentId, id: "", name: "Thinking", subject: "", startsAgent: "" };
    this.finish({ ...heading, streamed: "", droppedChars: 0, isReasoning: true }, { output });
    // The call that ended the reasoning is already logged, and belongs after it.
    const calls = this.running.filter((step) => step.agentId === agentId);
    this.#steps = [...this.#steps.filter((step) => !calls.includes(step)), ...calls];
  }

  clear(): void {
    [this.#steps, this.#stepsBack] = [[], 0];
  }

  /** The last step in full. Each further call gives the step before, until there is a new step. */
  async nextPage(screen: Screen): Promise<StyledLine[]> {
    const { length } = this.#steps;
    if (length === 0) return [[["dim", "There is no step to show yet."]]];
    const back = this.#stepsBack++ % length;
    const step = this.#steps[length - 1 - back];
    const { name, subject, display } = step;
    const [first, ...rest] = subject.split("\n");
    const more = back < length - 1 ? " Ctrl-O again shows the step before." : "";
    return [
      [],
      [["cyan", "● "], ["bold", name], ` ${first}`],
      ...rest.map((line) => [`  ${line}`]),
      ...await wholeBody(step, screen),
      ...display ? statusAndNotes(display, screen.wrapWidth, Infinity) : [],
      [["dim", `${display ? "End of the output." : "Still running."}${more}`]],
    ];
  }
}

/** A step's output, with any part that was cut for the model. */
export function wholeOutput({ display, streamed, droppedChars }: Step): string {
  if (display && !(display.isCut && streamed)) return display.output;
  let start = streamed.length;
  for (let lines = 0; start > 0 && lines <= MAX_OUTPUT_LINES; lines++) {
    start = Math.max(0, streamed.lastIndexOf("\n", start - 1));
  }
  const dropped = droppedChars + start;
  return (dropped ? `(${dropped} earlier characters are not shown)\n` : "") + streamed.slice(start);
}

async function wholeBody(step: Step, screen: Screen): Promise<StyledLine[]> {
  if (step.isReasoning) return wrapSpans([wholeOutput(step)], screen.wrapWidth);
  const change = step.display?.change;
  if (!change) return flattenTerminalOutput(wholeOutput(step).trimEnd()).map((line) => [line]);
  const { renderDiff } = await import("../terminal/diff.ts");
  return renderDiff(change.before, change.after, { screen, path: change.path }).full();
}
