/** The agent loop, which the root agent and every subagent share. */
import { executeAndRecordCalls } from "./calls.ts";
import { errorMessage } from "./error.ts";
import type { Outcome } from "./event.ts";
import { joinParagraphs } from "./format.ts";
import type { Message, UserMessage } from "./message.ts";
import {
  collectReply,
  ContextOverflowError,
  type Model,
  type ModelRequest,
  type Reply,
} from "./model.ts";
import { isToolCallInText, validateToolCalls } from "./validate_reply.ts";
import { type Thread, unansweredCalls, withPinnedTexts } from "./thread.ts";
import type { PerformContext, Tool, ToolResult } from "./tool.ts";

const DEFAULT_MAX_STEPS = 50;
const MAX_REPEATS = 5;
const MAX_OVERFLOWS = 6;

const CALL_AS_TEXT = "You wrote a tool call as text, so nothing ran. Make it as a real tool call.";

const INTERRUPTED = "(The user interrupted me here.)";
const PAUSED = "(I paused here for a message from the user.)";

const CUT_SHORT = "The server cut the answer short, at its output limit or by a filter.";

/** One agent's view of the steering messages, which the user sends while a turn is running. */
export interface SteeringInbox {
  /** Whether there is a steering message that no agent has read. */
  readonly hasUnread: boolean;
  /** Removes the messages that this agent has not read, and returns them joined into one. */
  take(): UserMessage | undefined;
}

interface AgentLoopOptions extends PerformContext {
  /** Identifies the agent within its conversation, such as `main/pdf#1`. */
  agentId: string;
  model: Model;
  instructions: string;
  /** Called before every request, since a run can gain tools. */
  tools(): readonly Tool[];
  /** Finds a tool that answers to a call although requests do not list it. */
  findUnlistedTool?(name: string): Tool | undefined;
  thread: Thread;
  inbox?: SteeringInbox;
  maxSteps?: number;
  /**
   * Returns compacted messages if the request nearly fills the context window, or if the server
   * rejected it with `overflow`. Returns undefined if compaction is not needed or not possible.
   */
  compactIfNeeded?(
    request: ModelRequest,
    signal: AbortSignal,
    overflow?: ContextOverflowError,
  ): Promise<Message[] | undefined>;
  /** Called before compacting for an overflow. True if `tools` is now shorter, which may suffice. */
  shrinkTools?(overflow: ContextOverflowError): boolean;
  /** Called with each reply, whose token counts calibrate the estimate of the context size. */
  onReply?(reply: Reply): void;
}

/** Sends the conversation to the model and runs its tool calls, until the model answers. */
export class AgentLoop {
  readonly #options: AgentLoopOptions;

  constructor(options: AgentLoopOptions) {
    this.#options = options;
  }

  /** The request that the next step would send. */
  get request(): ModelRequest {
    return withPinnedTexts(this.#unpinned, this.#options.thread.pinnedTexts());
  }

  /**
   * The same request, with all pinned text moved into the instructions. Compaction then counts that
   * text, but never summarises it.
   */
  get requestForCompaction(): ModelRequest {
    return withPinnedTexts(
      this.#unpinned,
      this.#options.thread.pinnedTexts().map(({ text }) => ({ text })),
    );
  }

  get #unpinned(): ModelRequest {
    const { agentId, instructions, thread, tools } = this.#options;
    return { thread: agentId, instructions, messages: thread.messages, tools: tools() };
  }

  append(message: Message, cutOff = false): void {
    this.#options.thread.add(message, cutOff);
    this.#options.emit({ type: "message", message });
  }

  replace(messages: Message[]): void {
    this.#options.thread.replace(messages);
    this.#options.emit({ type: "compacted", messages });
  }

  /**
   * Completes an unfinished turn with placeholder results and an assistant message. Servers reject
   * a call without a result, and some reject a user message that does not follow an assistant's.
   *
   * @param closingText The assistant message. By default it describes the interruption.
   */
  closeTurn(closingText?: string): void {
    const { thread } = this.#options;
    for (const { id } of unansweredCalls(thread.messages)) {
      this.append({ role: "tool", id, text: thread.describeInterruption(id) }, true);
    }
    const last = thread.messages.at(-1);
    if (last && last.role !== "assistant") {
      this.append({
        role: "assistant",
        text: closingText ?? thread.describeInterruption(),
        calls: [],
      });
    }
  }

  /** Runs one turn. A failure becomes the outcome, and leaves a history that servers accept. */
  async run(message: UserMessage, signal: AbortSignal): Promise<Outcome> {
    this.closeTurn();
    this.append(message);
    let outcome: Outcome;
    try {
      outcome = await this.#loop(signal);
    } catch (error) {
      outcome = outcomeFromError(error, signal);
    }
    this.closeTurn();
    return outcome;
  }

  async #loop(signal: AbortSignal): Promise<Outcome> {
    const { emit, tools, inbox, maxSteps = DEFAULT_MAX_STEPS } = this.#options;
    const checkProgress = repeatGuard();
    let corrected = false;
    for (let steps = 0;;) {
      signal.throwIfAborted();
      if (this.#readInbox()) steps = 0;
      if (steps++ === maxSteps) break;
      const reply = await this.#requestNonEmptyReply(signal);
      const calls = validateToolCalls(reply);
      const { text } = reply.message;
      this.append({ ...reply.message, calls: calls.map(({ call }) => call) });

      if (calls.length > 0) {
        corrected = false;
        const results = await executeAndRecordCalls(calls, this.#options, signal);
        const end = results.find((result) => result.end)?.end ??
          this.#answerFromFinalResults(results);
        if (end) return end;
        if (results.some((result) => result.fromUser)) steps = 0;
        checkProgress(calls.map(({ call }, i) => [call.name, call.arguments, results[i].text]));
      } else if (reply.cut) {
        return { status: "limit", text, reason: CUT_SHORT, limit: "output" };
      } else if (isToolCallInText(reply.message, tools())) {
        if (corrected) {
          throw new Error(
            "The model keeps writing tool calls as text. Choose one that can call tools.",
          );
        }
        corrected = true;
        emit({ type: "retry", text: "The model wrote a tool call as text. Asking again." });
        this.append({ role: "user", text: "", note: CALL_AS_TEXT });
      } else if (!inbox?.hasUnread) return { status: "done", text };
    }
    const reason = `Stopped after ${maxSteps} steps. Raise the limit with --max-steps.`;
    return { status: "limit", text: "", reason, limit: "steps" };
  }

  #readInbox(): boolean {
    const message = this.#options.inbox?.take();
    if (!message) return false;
    this.closeTurn(PAUSED);
    this.append(message);
    return true;
  }

  /**
   * Answers with the skills' own answers if every call of the step was final and succeeded. Any
   * other result must go back to the model, or nobody would see it. The turn then ends, unless a
   * steering message is waiting.
   */
  #answerFromFinalResults(results: ToolResult[]): Outcome | undefined {
    const { emit, inbox } = this.#options;
    const text = joinParagraphs(...results.map((result) => result.final?.answer));
    if (!text || results.some((result) => result.failed || !result.final)) return undefined;
    emit({ type: "text", text });
    this.append({ role: "assistant", text, calls: [] });
    return inbox?.hasUnread ? undefined : { status: "done", text };
  }

  async #requestNonEmptyReply(signal: AbortSignal): Promise<Reply> {
    const isEmpty = ({ message }: Reply): boolean => !message.text.trim() && !message.calls.length;
    const first = await this.#requestReply(signal);
    if (!isEmpty(first)) return first;
    this.#options.emit({ type: "retry", text: "The model's reply was empty. Asking again." });
    const second = await this.#requestReply(signal);
    if (!isEmpty(second)) return second;
    throw new Error("The model gave an empty reply twice. Try again, or choose another model.");
  }

  async #requestReply(signal: AbortSignal): Promise<Reply> {
    const { model, emit, compactIfNeeded, onReply } = this.#options;
    let overflow: ContextOverflowError | undefined;
    for (let overflows = 0;; overflows++) {
      signal.throwIfAborted();
      if (overflow && this.#options.shrinkTools?.(overflow)) overflow = undefined;
      emit({ type: "request" });
      const shorter = await compactIfNeeded?.(this.requestForCompaction, signal, overflow);
      if (shorter) this.replace(shorter);
      else if (overflow) throw overflow;
      let shown = "";
      try {
        const reply = await collectReply(model.reply(this.request, signal), (part) => {
          if (part.type !== "notice") shown = part.type === "text" ? shown + part.text : "";
          emit(part);
        });
        onReply?.(reply);
        if (reply.usage) emit({ type: "usage", ...reply.usage });
        return reply;
      } catch (error) {
        // Keep the text that was streamed before the cancel, since the user may refer to it.
        if (signal.aborted && shown.trim()) {
          this.append({
            role: "assistant",
            text: `${shown.toWellFormed()}\n\n${INTERRUPTED}`,
            calls: [],
          });
        }
        if (!(error instanceof ContextOverflowError) || overflows === MAX_OVERFLOWS) throw error;
        overflow = error;
      }
    }
  }
}

/** The outcome of a run that threw: `cancelled` if the signal has aborted, otherwise `failed`. */
export function outcomeFromError(error: unknown, signal: AbortSignal): Outcome {
  return signal.aborted
    ? { status: "cancelled", text: "", reason: "Cancelled." }
    : { status: "failed", text: "", reason: errorMessage(error) };
}

/**
 * Returns a function to call after each step with the name, arguments and result of each tool call.
 * It throws when the same step has occurred {@link MAX_REPEATS} times in a row.
 */
function repeatGuard(): (step: string[][]) => void {
  let previous = "";
  let repeats = 0;
  return (step) => {
    const current = JSON.stringify(step);
    repeats = current === previous ? repeats + 1 : 1;
    previous = current;
    if (repeats < MAX_REPEATS) return;
    throw new Error(
      `Stopped: the model called ${step[0][0]} ${repeats} times in a row with the same result.`,
    );
  };
}
