/**
 * Keeps a conversation inside the model's window. The instructions, and so a skill's body, are never
 * touched. The user's latest message and the latest calls with their results stay; the rest becomes
 * a summary.
 */
import {
  type AgentEvent,
  collectReply,
  ContextOverflowError,
  type Message,
  messageTokens,
  type Model,
  type ModelRequest,
  oneLine,
  type Reply,
  requestTokens,
  textTokens,
  truncateMiddle,
  userMessageText,
} from "../core/mod.ts";

/** Assumed until the config or the server says otherwise. */
const DEFAULT_WINDOW = 128_000;
/** The share of the window at which compaction starts. */
const NEAR = 0.8;
/** On request, the last exchange stays as it is if it has at most this many tokens. */
const LAST_EXCHANGE = 2000;

const SUMMARISE =
  "Summarise this conversation so that its assistant can carry on without it. Keep the user's goals and wishes, decisions, names, paths and figures, what is already done, and what is left. Be brief. Reply with the summary alone.";
const SUMMARY = "Summary of the conversation and the work so far, which is not to be done again:";

/** The size of a model's window in tokens, shared by all agents that use the model. */
export interface ContextWindow {
  tokens: number;
  /** What the config says. A server's word can only lower it. */
  configured?: number;
  /** Neither the config nor the server has named it. */
  isAssumed: boolean;
}

export function createContextWindow(configured?: number): ContextWindow {
  return { tokens: configured ?? DEFAULT_WINDOW, configured, isAssumed: !configured };
}

/** One agent's compaction. */
export class Compactor {
  /** Real tokens per estimated token, from the server's last count. */
  #scale = 1;
  #estimate = 0;

  constructor(
    private readonly model: Model,
    private readonly window: ContextWindow,
    private readonly emit: (happening: AgentEvent) => void,
  ) {}

  /** The share of the window that the last request took. */
  get windowUsage(): number {
    return Math.min(1, this.#estimate * this.#scale / this.window.tokens);
  }

  /** Notes a request's size, and gives it in tokens. */
  estimate(request: ModelRequest): number {
    return this.#estimate = requestTokens(request);
  }

  /** Learns from the reply to the request that was last passed to {@link compactIfNeeded}. */
  calibrate({ usage, window }: Reply): void {
    if (usage && this.#estimate) this.#scale = Math.max(1, usage.input / this.#estimate);
    if (!window) return;
    this.window.tokens = Math.min(window, this.window.configured ?? Infinity);
    this.window.isAssumed = false;
  }

  /** A shorter conversation if one is needed and possible. */
  async compactIfNeeded(
    request: ModelRequest,
    signal: AbortSignal,
    overflow?: ContextOverflowError,
  ): Promise<Message[] | undefined> {
    const estimate = this.estimate(request);
    if (overflow) {
      this.window.isAssumed &&= !overflow.limit;
      this.window.tokens = overflow.limit ??
        Math.min(this.window.tokens, Math.floor(estimate * this.#scale * 0.9));
      this.#scale = Math.max(this.#scale, Math.min(2, this.window.tokens / estimate));
    }
    const window = this.window.tokens / this.#scale;
    if (!overflow && estimate < NEAR * window) return undefined;

    const size = messageTokens(...request.messages);
    // When tools and instructions fill the window, summarising at every step would not help.
    if (!overflow && size < 0.15 * window) return undefined;
    const room = Math.min(size, Math.max(NEAR * window - (estimate - size), size / 10, 400)) / 2;
    const shorter = await this.#shorten(request, room, room / 2, signal);
    if (!shorter || messageTokens(...shorter) >= size) return undefined;
    this.#estimate = estimate - size + messageTokens(...shorter);
    this.emit({
      type: "notice",
      text: `Compacted the conversation from about ${estimate} to ${this.#estimate} tokens.`,
    });
    return shorter;
  }

  /** Summarises all but the last exchange, whatever the size. */
  compact(request: ModelRequest, signal: AbortSignal): Promise<Message[] | undefined> {
    const room = this.window.tokens / 4;
    const start = request.messages.findLastIndex((message) =>
      message.role === "user" && message.text
    );
    const last = start > 0 ? messageTokens(...request.messages.slice(start)) : 0;
    return this.#shorten(
      request,
      room,
      last <= Math.min(room / 2, LAST_EXCHANGE) ? last : 0,
      signal,
    );
  }

  /** @param room Tokens for the result, of which up to `recent` go to messages that stay as they are. */
  async #shorten(
    { thread, messages }: ModelRequest,
    room: number,
    recent: number,
    signal: AbortSignal,
  ): Promise<Message[] | undefined> {
    let cut = messages.length;
    for (let index = cut - 1, size = 0; index > 0; index--) {
      const message = messages[index];
      size += messageTokens(message);
      if (size > recent && cut < messages.length) break;
      if (message.role === "assistant" || (message.role === "user" && message.text)) cut = index;
    }
    let tail = clipResults(messages.slice(cut), room * 0.7);
    // A call's arguments cannot be clipped, so a huge call goes into the summary with its result.
    if (tail.at(-1)?.role === "tool" && messageTokens(...tail) > room) {
      [cut, tail] = [messages.length, []];
    }
    // Only the latest message is beyond shortening.
    const isOld = messages.some((message, index) =>
      index > 0 && message.role === "user" && message.text
    );
    if (cut <= 1 && !isOld) {
      if (messages.length === 0) return undefined;
      const shorter = [clipNote(messages[0], room), ...tail];
      return shorter.some((message, i) => message !== messages[i]) ? shorter : undefined;
    }

    const summary = await this.#summarise(
      thread,
      messages.slice(0, cut),
      Math.max(room * 0.3, 200),
      signal,
    );
    const note = `${SUMMARY}\n${summary}`;
    const latest = messages.findLastIndex((message) => message.role === "user" && message.text);
    const request = latest < cut ? messages[latest] : undefined;
    if (tail[0]?.role !== "user") {
      return [{ role: "user", text: request?.text ?? "", note }, ...tail];
    }
    return [
      { role: "user", text: "", note },
      { role: "assistant", text: "Understood.", calls: [] },
      ...tail,
    ];
  }

  async #summarise(
    thread: string,
    messages: Message[],
    tokens: number,
    signal: AbortSignal,
  ): Promise<string> {
    const transcript = messages.map(transcribe).join("\n");
    for (const share of [0.5, 0.2, 0.05]) {
      const text = clipTokens(transcript, share * this.window.tokens / this.#scale);
      const request: ModelRequest = {
        thread: `${thread}/summary`,
        instructions: SUMMARISE,
        messages: [{ role: "user", text }],
        tools: [],
      };
      try {
        const reply = await collectReply(
          this.model.reply(request, signal),
          (part) => part.type === "text" || this.emit(part),
        );
        if (reply.usage) this.emit({ type: "usage", ...reply.usage });
        if (reply.message.text.trim()) return clipTokens(reply.message.text.trim(), tokens);
        break;
      } catch (error) {
        if (!(error instanceof ContextOverflowError)) throw error;
      }
    }
    // Without a summary, the start and the end of the transcript are better than nothing.
    return clipTokens(transcript, tokens);
  }
}

function transcribe(message: Message): string {
  if (message.role === "user") return `User: ${userMessageText(message)}`;
  if (message.role === "tool") return `Result: ${truncateMiddle(message.text, 1000)}`;
  const calls = message.calls.map((call) => `Called ${call.name} ${oneLine(call.arguments, 300)}`);
  return [message.text && `Assistant: ${message.text}`, ...calls].filter(Boolean).join("\n");
}

function clipTokens(text: string, tokens: number): string {
  return truncateMiddle(text, Math.floor(text.length * tokens / Math.max(1, textTokens(text))));
}

/** A note can hold much of the conversation, which the user's own words come before. */
function clipNote(message: Message, tokens: number): Message {
  return message.role === "user" && message.note && textTokens(message.note) > tokens
    ? { ...message, note: clipTokens(message.note, tokens) }
    : message;
}

function clipResults(messages: Message[], tokens: number): Message[] {
  if (messageTokens(...messages) <= tokens) return messages;
  const share = Math.max(
    50,
    tokens * 0.8 / messages.filter((message) => message.role === "tool").length,
  );
  return messages.map((message) =>
    message.role === "tool" ? { ...message, text: clipTokens(message.text, share) } : message
  );
}
