/** The agent loop, which the root agent and every subagent share. */
import { executeAndRecordCalls } from "./calls.ts";
import type { ResultDisplay } from "./display.ts";
import { errorMessage } from "./error.ts";
import type { Outcome } from "./event.ts";
import { joinParagraphs } from "./format.ts";
import type { InterpretedReply } from "./interpret_reply.ts";
import { LoopGuard } from "./loop_guard.ts";
import type { Message, UserMessage } from "./message.ts";
import { ContextOverflowError, type Model, type ModelRequest, type Reply } from "./model.ts";
import { streamReply } from "./stream_reply.ts";
import { type MessageDetails, type Thread, unansweredCalls, withPinnedTexts } from "./thread.ts";
import type { PerformContext, Tool, ToolResult } from "./tool.ts";

const DEFAULT_MAX_STEPS = 50;
const MAX_OVERFLOWS = 6;

const CALL_AS_TEXT =
  "You wrote a tool call as text, so nothing ran. Make it as a real tool call. If it was only an example, say so, and put it in a code block.";
const NUDGE = "Your reply was empty. Call a tool to go on, or give your answer.";

const NO_REPLY = "(I gave no reply.)";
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
  onReasoning?(text: string): void;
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

  append(message: Message, details?: MessageDetails): void {
    this.#options.thread.add(message, details);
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
   * @param display What the user saw of that message. By default, nothing.
   */
  closeTurn(closingText?: string, display: ResultDisplay = { output: "" }): void {
    const { thread } = this.#options;
    for (const { id } of unansweredCalls(thread.messages)) {
      this.append({ role: "tool", id, text: thread.describeInterruption(id) }, { cutOff: true });
    }
    const last = thread.messages.at(-1);
    if (last && last.role !== "assistant") {
      const text = closingText ?? thread.describeInterruption();
      this.append(
        { role: "assistant", text, calls: [] },
        text === display.output ? {} : { display },
      );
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
    const { emit, inbox, maxSteps = DEFAULT_MAX_STEPS } = this.#options;
    const loopGuard = new LoopGuard();
    let corrected = false;
    for (let steps = 0;;) {
      signal.throwIfAborted();
      if (this.#readInbox()) steps = 0;
      if (steps++ === maxSteps) break;
      const reply = await this.#requestNonEmptyReply(signal);
      const { text } = reply;
      this.append(reply.message);

      if (reply.calls.length > 0) {
        corrected = false;
        const results = await executeAndRecordCalls(reply, this.#options, loopGuard, signal);
        const end = results.find((result) => result.end)?.end ??
          this.#answerFromFinalResults(results);
        if (end) return end;
        if (results.some((result) => result.fromUser)) steps = 0;
        loopGuard.assertProgress(reply.verbatim ? 1 : undefined);
      } else if (reply.cut) {
        return { status: "limit", text, reason: CUT_SHORT, limit: "output" };
      } else if (reply.hasBrokenCall) {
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

  async #requestNonEmptyReply(signal: AbortSignal): Promise<InterpretedReply> {
    const isEmpty = ({ message }: InterpretedReply): boolean =>
      !message.text.trim() && !message.calls.length;
    const first = await this.#requestReply(signal);
    if (!isEmpty(first)) return first;
    this.#options.emit({ type: "retry", text: "The model's reply was empty. Asking again." });
    if (!first.verbatim) {
      this.closeTurn(NO_REPLY);
      this.append({ role: "user", text: "", note: NUDGE });
    }
    const second = await this.#requestReply(signal);
    if (!isEmpty(second)) return second;
    throw new Error("The model gave an empty reply twice. Try again, or choose another model.");
  }

  async #requestReply(signal: AbortSignal): Promise<InterpretedReply> {
    const { emit, compactIfNeeded } = this.#options;
    let overflow: ContextOverflowError | undefined;
    for (let overflows = 0;; overflows++) {
      signal.throwIfAborted();
      if (overflow && this.#options.shrinkTools?.(overflow)) overflow = undefined;
      emit({ type: "request" });
      const shorter = await compactIfNeeded?.(this.requestForCompaction, signal, overflow);
      if (shorter) this.replace(shorter);
      else if (overflow) throw overflow;
      try {
        return await streamReply(this.request, this.#options, this.append.bind(this), signal);
      } catch (error) {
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
