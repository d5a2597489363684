import { messageOf, Refusal } from "./error.ts";
import type { Outcome } from "./event.ts";
import { CANCELLED, closingMessages, type Message, type UserMessage } from "./message.ts";
import { ContextError, type Model, type Reply, type Request, wholeReply } from "./model.ts";
import { checkCalls, type CheckedCall, isCallAsText } from "./repair.ts";
import { asResult, perform, type Supervision, type Tool, type ToolResult } from "./tool.ts";

const DEFAULT_MAX_STEPS = 50;
const MAX_REPEATS = 5;
const MAX_OVERFLOWS = 6;

const CALL_AS_TEXT = "You wrote a tool call as text, so nothing ran. Make it as a real tool call.";

const INTERRUPTED = "(The user interrupted me here.)";

export interface AgentOptions extends Supervision {
  thread: string;
  model: Model;
  instructions: string;
  /** Asked before every request, since tools can appear during a run. */
  tools(): readonly Tool[];
  messages?: Message[];
  maxSteps?: number;
  /** Hears a running call's output. */
  progress?(id: string, text: string): void;
  /** Returns a shorter conversation when the request is near, or was refused as past, the limit. */
  fit?(
    request: Request,
    signal: AbortSignal,
    overflow?: ContextError,
  ): Promise<Message[] | undefined>;
}

/** The one loop: ask the model, carry out its calls, and repeat until it answers. */
export class Agent {
  readonly #options: AgentOptions;
  #messages: Message[];

  constructor(options: AgentOptions) {
    this.#options = options;
    this.#messages = [...options.messages ?? []];
  }

  /** What the model would be sent now. */
  get request(): Request {
    const { thread, instructions, tools } = this.#options;
    return { thread, instructions, messages: [...this.#messages], tools: tools() };
  }

  append(...messages: Message[]): void {
    for (const message of messages) {
      this.#messages.push(message);
      this.#options.emit({ type: "message", message });
    }
  }

  replace(messages: Message[]): void {
    this.#messages = [...messages];
    this.#options.emit({ type: "compacted", messages });
  }

  /** Never throws, and always leaves a conversation that can go on. */
  async run(message: UserMessage, signal: AbortSignal): Promise<Outcome> {
    this.append(...closingMessages(this.#messages), message);
    let outcome: Outcome;
    try {
      outcome = await this.#loop(signal);
    } catch (error) {
      outcome = signal.aborted
        ? { status: "cancelled", text: "", reason: "Cancelled." }
        : { status: "failed", text: "", reason: messageOf(error) };
    }
    this.append(...closingMessages(this.#messages));
    return outcome;
  }

  async #loop(signal: AbortSignal): Promise<Outcome> {
    const { emit, tools, maxSteps = DEFAULT_MAX_STEPS } = this.#options;
    let corrected = false;
    let previous = "";
    let repeats = 0;
    for (let step = 0; step < maxSteps; step++) {
      const reply = await this.#askUntilNotEmpty(signal);
      const calls = checkCalls(reply);
      const { text } = reply.message;
      this.append({ ...reply.message, calls: calls.map(({ call }) => call) });

      if (calls.length === 0) {
        if (reply.cut) {
          return {
            status: "limit",
            text,
            reason: "The server cut the answer short, at its output limit or by a filter.",
          };
        }
        if (!isCallAsText(reply.message, tools())) return { status: "done", text };
        if (corrected) {
          throw new Error(
            "The model keeps writing tool calls as text. Choose one that can call tools.",
          );
        }
        corrected = true;
        emit({ type: "retry", text: "The model wrote a tool call as text. Asking again." });
        this.append({ role: "user", text: "", note: CALL_AS_TEXT });
        continue;
      }
      corrected = false;

      const results = await this.#callAll(calls, signal);
      const end = results.find((result) => result.end)?.end;
      if (end) return end;
      const current = JSON.stringify(
        calls.map(({ call }, i) => [call.name, call.arguments, results[i].text]),
      );
      repeats = current === previous ? repeats + 1 : 1;
      previous = current;
      if (repeats === MAX_REPEATS) {
        throw new Error(
          `Stopped: the model called ${
            calls[0].call.name
          } ${repeats} times running with the same result.`,
        );
      }
    }
    return {
      status: "limit",
      text: "",
      reason: `Stopped after ${maxSteps} steps. Raise the limit with --max-steps.`,
    };
  }

  async #askUntilNotEmpty(signal: AbortSignal): Promise<Reply> {
    const isEmpty = ({ message }: Reply): boolean => !message.text.trim() && !message.calls.length;
    const first = await this.#ask(signal);
    if (!isEmpty(first)) return first;
    this.#options.emit({ type: "retry", text: "The model's reply was empty. Asking again." });
    const second = await this.#ask(signal);
    if (!isEmpty(second)) return second;
    throw new Error("The model gave an empty reply twice. Try again, or choose another model.");
  }

  async #ask(signal: AbortSignal): Promise<Reply> {
    const { model, emit, fit } = this.#options;
    let overflow: ContextError | undefined;
    for (let overflows = 0;; overflows++) {
      signal.throwIfAborted();
      emit({ type: "request" });
      const shorter = await fit?.(this.request, signal, overflow);
      if (shorter) this.replace(shorter);
      else if (overflow) throw overflow;
      let shown = "";
      try {
        const reply = await wholeReply(model.reply(this.request, signal), (part) => {
          if (part.type !== "notice") shown = part.type === "text" ? shown + part.text : "";
          emit(part);
        });
        if (reply.usage) emit({ type: "usage", ...reply.usage });
        return reply;
      } catch (error) {
        // The user has read this much, and may refer to it.
        if (signal.aborted && shown.trim()) {
          this.append({
            role: "assistant",
            text: `${shown.toWellFormed()}\n\n${INTERRUPTED}`,
            calls: [],
          });
        }
        if (!(error instanceof ContextError) || overflows === MAX_OVERFLOWS) throw error;
        overflow = error;
      }
    }
  }

  /** Neighbouring parallel calls run together. Any other call waits for those before it. */
  async #callAll(calls: CheckedCall[], signal: AbortSignal): Promise<ToolResult[]> {
    const tools = new Map(this.#options.tools().map((tool) => [tool.name, tool]));
    const isParallel = (index: number): boolean => !!tools.get(calls[index]?.call.name)?.parallel;
    const results: ToolResult[] = [];
    while (results.length < calls.length && !results.some((result) => result.end)) {
      const start = results.length;
      let end = start + 1;
      while (isParallel(start) && isParallel(end)) end++;
      const batch = calls.slice(start, end);
      const running = batch.map((checked) => this.#call(checked, tools, signal));
      for (const [index, { call }] of batch.entries()) {
        const result = await running[index];
        results.push(result);
        const { text, images } = result;
        this.append({
          role: "tool",
          id: call.id,
          text: text.toWellFormed() || "(no output)",
          images,
        });
      }
      signal.throwIfAborted();
    }
    return results;
  }

  /** Whatever goes wrong becomes the call's result, for the model to read. */
  async #call(
    checked: CheckedCall,
    tools: Map<string, Tool>,
    signal: AbortSignal,
  ): Promise<ToolResult> {
    const { id, name } = checked.call;
    this.#options.emit({ type: "call", ...checked.call });
    let result: ToolResult;
    try {
      const tool = tools.get(name);
      if (!tool) {
        throw new Error(`There is no tool ${name}. Tools: ${[...tools.keys()].join(", ")}`);
      }
      if ("fault" in checked) throw new Error(checked.fault);
      const progress = (text: string): void => this.#options.progress?.(id, text);
      const plan = await tool.plan(checked.input, { id, signal, progress });
      result = asResult(await perform(plan, this.#options, signal));
    } catch (error) {
      const label = error instanceof Refusal ? "Refused" : "Error";
      const text = signal.aborted ? CANCELLED : `${label}: ${messageOf(error)}`;
      result = { text, failed: true };
    }
    this.#options.emit({ type: "result", id, name, ok: !result.failed, text: result.text });
    return result;
  }
}
