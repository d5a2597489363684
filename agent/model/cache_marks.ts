/**
 * Prompt caching with `cache_control` marks. Most providers cache prompts automatically, but
 * Anthropic and Alibaba cache only the part of a prompt that comes before a mark.
 */
import type { ChatCompletionMessageParam as WireMessage } from "openai/resources/chat/completions";

/** Matches OpenRouter's model names, including with a prefix that a gateway adds. */
const MODELS_NEEDING_MARKS =
  /(^|[/~])(anthropic\/|qwen\/qwen[\d.]*(-coder)?-(max|plus|flash)(:|$)|deepseek\/deepseek-v3\.2(:|$))/;

export function needsCacheMarks(model: string): boolean {
  return MODELS_NEEDING_MARKS.test(model);
}

/**
 * Adds a mark to the system prompt, the last message, and the last message of the previous request.
 * The third mark is needed because a server searches only a few blocks back from a mark for a hit.
 */
export function withCacheMarks(messages: WireMessage[]): WireMessage[] {
  const lastReply = messages.findLastIndex(({ role }) => role === "assistant");
  const markedIndexes = [0, lastReply - 1, messages.length - 1];
  return messages.map((message, index) => {
    const { role, content } = message;
    if (role === "assistant" || !content) return message;
    // Convert unmarked messages to parts too, or moving a mark would change the cached prefix.
    const parts: object[] = typeof content === "string"
      ? [{ type: "text", text: content }]
      : [...content];
    const at = markedIndexes.includes(index) ? parts.findLastIndex((part) => "text" in part) : -1;
    if (at >= 0) parts[at] = { ...parts[at], cache_control: { type: "ephemeral" } };
    return { ...message, content: parts } as WireMessage;
  });
}
