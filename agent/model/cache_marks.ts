/** Most models cache a prompt unasked. Anthropic's and Alibaba's cache only up to a mark. */
import type { ChatCompletionMessageParam as WireMessage } from "openai/resources/chat/completions";

/** By their names on OpenRouter, also behind a gateway that adds a prefix. */
const NEED_MARKS =
  /(^|[/~])(anthropic\/|qwen\/qwen[\d.]*(-coder)?-(max|plus|flash)(:|$)|deepseek\/deepseek-v3\.2(:|$))/;

export function needsCacheMarks(model: string): boolean {
  return NEED_MARKS.test(model);
}

/**
 * Marks the instructions, the end of this request, and the end of the one before: a server looks
 * only a few blocks back from a mark for what it has cached.
 */
export function withCacheMarks(messages: WireMessage[]): WireMessage[] {
  const lastReply = messages.findLastIndex(({ role }) => role === "assistant");
  const marked = [0, lastReply - 1, messages.length - 1];
  return messages.map((message, index) => {
    const { role, content } = message;
    if (role === "assistant" || !content) return message;
    // Unmarked messages take the same form, so that nothing else changes when a mark moves on.
    const parts: object[] = typeof content === "string"
      ? [{ type: "text", text: content }]
      : [...content];
    const at = marked.includes(index) ? parts.findLastIndex((part) => "text" in part) : -1;
    if (at >= 0) parts[at] = { ...parts[at], cache_control: { type: "ephemeral" } };
    return { ...message, content: parts } as WireMessage;
  });
}
