/**
 * Compaction keeps a conversation within the model's context window by summarising older messages.
 * The user's latest message and the latest tool calls with their results are kept. The system
 * prompt, which includes a skill's body, is never changed.
 */
import {
  type AgentEvent,
  collectReply,
  ContextOverflowError,
  findCallsInText,
  type Message,
  messageTokens,
  type Model,
  type ModelRequest,
  oneLine,
  type Reply,
  requestTokens,
  stripHarmonyChannels,
  textTokens,
  truncateMiddle,
  userMessageText,
} from "../core/mod.ts";

/** The window size to assume if neither the config nor the server gives one. */
const DEFAULT_WINDOW_TOKENS = 128_000;
/** The share of the window at which compaction starts. */
const COMPACTION_THRESHOLD = 0.8;
/** /compact keeps the last exchange verbatim if it has at most this many tokens. */
const MAX_LAST_EXCHANGE_TOKENS = 2000;

const SUMMARY_PROMPT =
  "Summarise this conversation so that its assistant can carry on without it. Keep the user's goals and preferences, decisions, names, paths and figures, what is already done, and what is left. Be brief. Reply with the summary alone.";
const SUMMARY_HEADING = "Summary of the conversation and the work so far. Do not redo this work:";
const NO_SUMMARY =
  "The model gave no complete summary, so the start and the end of the earlier messages are kept instead.";
const PARTIAL_SUMMARY =
  "The earlier messages were too long to summarise whole, so the summary leaves out their middle.";
const GAP_WARNING = "[What is left out above may span several files.]";
const NOTE_TRUNCATED =
  "The text attached to the message does not fit the context window. The middle of that text is left out, which can include whole files.";

/** The size of a context window. Agents on the conversation's main model share one object. */
export interface ContextWindow {
  tokens: number;
  /** The size from the config. A size that a reply reports is capped at this value. */
  configured?: number;
  /** True until the config or the server has given the size. */
  isAssumed: boolean;
  /** An overflow has failed the latest request, and the user was told to raise the size. */
  mayHaveGrown: boolean;
}

export function createContextWindow(configured?: number): ContextWindow {
  const tokens = configured ?? DEFAULT_WINDOW_TOKENS;
  return { tokens, configured, isAssumed: !configured, mayHaveGrown: false };
}

/** Tracks how full one agent's context window is, and compacts that agent's messages. */
export class Compactor {
  /** The ratio of real tokens to estimated tokens, from the server's last count. At least 1. */
  #scale = 1;
  /** The estimated size of the latest request, in tokens. */
  #estimate = 0;

  constructor(
    private readonly model: Model,
    private readonly window: ContextWindow,
    private readonly emit: (event: AgentEvent) => void,
  ) {}

  get scale(): number {
    return this.#scale;
  }

  /** The fraction of the context window that the latest request used, from 0 to 1. */
  get windowUsage(): number {
    return Math.min(1, this.#estimate * this.#scale / this.window.tokens);
  }

  /** Estimates a request's size in tokens, and remembers it as the latest request's size. */
  estimate(request: ModelRequest): number {
    return this.#estimate = requestTokens(request);
  }

  /** Updates the token ratio and the window size from the reply to the latest request. */
  calibrate({ usage, window }: Reply): void {
    if (usage && this.#estimate) this.#scale = Math.max(1, usage.input / this.#estimate);
    if (this.window.mayHaveGrown) {
      Object.assign(this.window, createContextWindow(this.window.configured));
    }
    if (!window) return;
    this.window.tokens = Math.min(window, this.window.configured ?? Infinity);
    this.window.isAssumed = false;
  }

  /**
   * Returns shorter messages if the request nearly fills the window, or if it has just failed with
   * `overflow`. Returns undefined if compaction is not needed or would not make the messages
   * shorter.
   */
  async compactIfNeeded(
    request: ModelRequest,
    signal: AbortSignal,
    overflow?: ContextOverflowError,
  ): Promise<Message[] | undefined> {
    const estimate = this.estimate(request);
    if (overflow) this.calibrateFromOverflow(overflow, estimate);
    // Rather than lose history to a size that may be out of date, let the server refuse again.
    const { tokens } = this.window.mayHaveGrown
      ? createContextWindow(this.window.configured)
      : this.window;
    const window = tokens / this.#scale;
    if (!overflow && estimate < COMPACTION_THRESHOLD * window) return undefined;

    const size = messageTokens(...request.messages);
    // When tools and instructions fill the window, summarising at every step would not help.
    if (!overflow && size < 0.15 * window) return undefined;
    // Aim for half of the space available to messages, so that the conversation can grow again.
    const budget =
      Math.min(size, Math.max(COMPACTION_THRESHOLD * window - (estimate - size), size / 10, 400)) /
      2;
    const shorter = await this.#shorten(request, budget, budget / 2, signal);
    if (!shorter || messageTokens(...shorter) >= size) {
      if (overflow) this.window.mayHaveGrown = true;
      return undefined;
    }
    this.#estimate = estimate - size + messageTokens(...shorter);
    this.emit({
      type: "notice",
      text: `Compacted the conversation from about ${estimate} to ${this.#estimate} tokens.`,
    });
    return shorter;
  }

  /** Compacts however small the conversation is. A short last exchange stays verbatim. */
  compact(request: ModelRequest, signal: AbortSignal): Promise<Message[] | undefined> {
    const budget = this.window.tokens / 4;
    const start = request.messages.findLastIndex(hasUserText);
    const lastExchange = start > 0 ? messageTokens(...request.messages.slice(start)) : 0;
    const keepsLastExchange = lastExchange <= Math.min(budget / 2, MAX_LAST_EXCHANGE_TOKENS);
    return this.#shorten(request, budget, keepsLastExchange ? lastExchange : 0, signal);
  }

  /** Takes the window size from the error, or else assumes it is below the request's size. */
  calibrateFromOverflow({ limit }: ContextOverflowError, estimate: number): void {
    this.window.isAssumed &&= !limit;
    this.window.mayHaveGrown = false;
    this.window.tokens = limit
      ? Math.min(limit, this.window.configured ?? Infinity)
      : Math.min(this.window.tokens, Math.floor(estimate * this.#scale * 0.9));
    // If the request overflowed although its estimate fits, the estimate was too low.
    this.#scale = Math.max(this.#scale, Math.min(2, this.window.tokens / estimate));
  }

  /**
   * Replaces the older messages with a summary. Returns undefined if nothing can be shortened.
   *
   * @param budget The target size of the result, in tokens.
   * @param recentBudget How much of `budget` may go to recent messages that are not summarised.
   */
  async #shorten(
    { thread, messages }: ModelRequest,
    budget: number,
    recentBudget: number,
    signal: AbortSignal,
  ): Promise<Message[] | undefined> {
    let tailStart = findTailStart(messages, recentBudget);
    let tail = truncateResults(messages.slice(tailStart), budget * 0.7);
    // A call's arguments cannot be truncated, so a huge call goes into the summary with its result.
    if (tail.at(-1)?.role === "tool" && messageTokens(...tail) > budget) {
      [tailStart, tail] = [messages.length, []];
    }
    const latestUserIndex = messages.findLastIndex(hasUserText);
    // Only the user's latest message precedes the tail. It must stay, so nothing is summarised.
    if (tailStart <= 1 && latestUserIndex <= 0) {
      if (messages.length === 0) return undefined;
      const shorter = [truncateNote(messages[0], budget), ...tail];
      if (shorter[0] !== messages[0]) this.emit({ type: "notice", text: NOTE_TRUNCATED });
      return shorter.some((message, i) => message !== messages[i]) ? shorter : undefined;
    }

    const older = messages.slice(0, tailStart);
    const summary = await this.#summarize(thread, older, Math.max(budget * 0.3, 200), signal);
    const note = `${SUMMARY_HEADING}\n${summary}`;
    if (tail[0]?.role !== "user") {
      return [{ role: "user", text: older[latestUserIndex]?.text ?? "", note }, ...tail];
    }
    // Some servers reject two user messages in a row, so put an assistant message between them.
    return [
      { role: "user", text: "", note },
      { role: "assistant", text: "Understood.", calls: [] },
      ...tail,
    ];
  }

  /** Asks the model for a summary, and cuts it to `tokens`. After an overflow, sends less. */
  async #summarize(
    thread: string,
    messages: Message[],
    tokens: number,
    signal: AbortSignal,
  ): Promise<string> {
    const transcript = messages.map(formatForSummary).join("\n");
    for (const share of [0.5, 0.2, 0.05]) {
      const text = truncateToTokens(transcript, share * this.window.tokens / this.#scale);
      const request: ModelRequest = {
        thread: `${thread}/summary`,
        instructions: SUMMARY_PROMPT,
        messages: [{ role: "user", text }],
        tools: [],
      };
      try {
        const reply = await collectReply(
          this.model.reply(request, signal),
          (part) => part.type === "text" || this.emit(part),
        );
        if (reply.usage) this.emit({ type: "usage", ...reply.usage });
        const summary = readSummary(reply);
        if (!summary) break;
        if (text !== transcript) this.emit({ type: "notice", text: PARTIAL_SUMMARY });
        return truncateToTokens(summary, tokens);
      } catch (error) {
        if (!(error instanceof ContextOverflowError)) throw error;
      }
    }
    this.emit({ type: "notice", text: NO_SUMMARY });
    return truncateToTokens(transcript, tokens);
  }
}

/** Empty if the model ran out of output tokens, or went on with the task by writing a call. */
function readSummary({ message, cut }: Reply): string {
  const text = stripHarmonyChannels(message.text).trim();
  return cut || findCallsInText(text, { isTool: () => true, wasRead: () => false }) ? "" : text;
}

/** Whether a message has the user's own words, as opposed to only a note from knack. */
function hasUserText(message: Message): boolean {
  return message.role === "user" && !!message.text;
}

/**
 * The index of the first message to keep unsummarised. The tail fits in `tokens` if possible, but
 * always includes the last reply or user message, and never starts with a tool result.
 */
function findTailStart(messages: readonly Message[], tokens: number): number {
  let start = messages.length;
  for (let index = start - 1, size = 0; index > 0; index--) {
    const message = messages[index];
    size += messageTokens(message);
    if (size > tokens && start < messages.length) break;
    if (message.role === "assistant" || hasUserText(message)) start = index;
  }
  return start;
}

function formatForSummary(message: Message): string {
  if (message.role === "user") return `User: ${userMessageText(message)}`;
  if (message.role === "tool") return `Result: ${truncateMiddle(message.text, 1000)}`;
  const calls = message.calls.map((call) => `Called ${call.name} ${oneLine(call.arguments, 300)}`);
  return [message.text && `Assistant: ${message.text}`, ...calls].filter(Boolean).join("\n");
}

function truncateToTokens(text: string, tokens: number): string {
  return truncateMiddle(text, Math.floor(text.length * tokens / Math.max(1, textTokens(text))));
}

/** Truncates a user message's note, which can hold a long transcript, but not the user's text. */
function truncateNote(message: Message, tokens: number): Message {
  return message.role === "user" && message.note && textTokens(message.note) > tokens
    ? { ...message, note: `${truncateToTokens(message.note, tokens)}\n${GAP_WARNING}` }
    : message;
}

/** If the messages exceed `tokens`, truncates each tool result to an equal share. */
function truncateResults(messages: Message[], tokens: number): Message[] {
  if (messageTokens(...messages) <= tokens) return messages;
  const share = Math.max(
    50,
    tokens * 0.8 / messages.filter((message) => message.role === "tool").length,
  );
  return messages.map((message) =>
    message.role === "tool" ? { ...message, text: truncateToTokens(message.text, share) } : message
  );
}
