/** Assembles a Chat Completions reply from streamed chunks, tolerating servers' deviations. */
import {
  type AssistantMessage,
  attempt,
  type ReplyStreamEvent,
  type ToolCall,
  type Usage,
} from "../core/mod.ts";
import { ModelError, parseModelError } from "./errors.ts";
import {
  asArguments,
  asObjects,
  asText,
  END_OF_STREAM,
  incompleteReplyError,
  type WireEvent,
} from "./protocol.ts";
import { mergeReasoning, type ReasoningFields, reasoningText } from "./reasoning.ts";
import { createThinkingFilter, stripThinking } from "./thinking_tags.ts";
import { parseUsage, type WireUsage } from "./usage.ts";

interface CallDelta {
  index?: number;
  id?: string | number;
  function?: { name?: string; arguments?: unknown };
  extra_content?: unknown;
}

/** Mistral sends content as an array of parts, with reasoning nested inside a `thinking` part. */
interface ContentPart {
  type?: string;
  text?: string;
  thinking?: ContentPart[];
}

/** The provider-specific fields of an assistant message, which later requests send back. */
export interface ChatState extends ReasoningFields {
  /** The `extra_content` of each tool call, in order. Gemini puts its thought signatures there. */
  callExtras?: unknown[];
  /** The original content, if it included reasoning and the message has tool calls. */
  content?: string | ContentPart[];
}

interface Delta extends ReasoningFields {
  content?: string | ContentPart[];
  refusal?: string;
  tool_calls?: CallDelta[];
}

interface Chunk {
  choices?: { delta?: Delta; message?: Delta; finish_reason?: string; error?: unknown }[];
  usage?: WireUsage;
}

/** The values of `finish_reason` that mean the server stopped the model before it was done. */
const TRUNCATED_FINISH =
  /^(length|model_length|max_tokens|content_filter|insufficient_system_resource|abort)$/i;

/** A tool call that is being assembled from deltas. */
interface PartialCall extends ToolCall {
  index?: number;
  extraContent?: unknown;
  /** The call began with only the previous call's name. It is dropped if no arguments follow. */
  mayBeRepeat?: boolean;
}

/** Everything that the chunks of one reply have delivered so far. */
interface PartialReply {
  /** The content's text, including any thinking tags. */
  text: string;
  /** The text of Mistral's `thinking` parts. */
  thinking: string;
  reasoning: ReasoningFields;
  calls: PartialCall[];
  hasContent?: boolean;
  finishReason?: string;
  usage?: Usage;
}

export async function* readChatReply(
  events: AsyncIterable<WireEvent>,
  model: string,
  onReasoning?: (text: string) => void,
): AsyncGenerator<ReplyStreamEvent> {
  const partial: PartialReply = { text: "", thinking: "", reasoning: {}, calls: [] };
  const filterThinking = createThinkingFilter(onReasoning);
  try {
    for await (const event of events) {
      if (event === END_OF_STREAM) {
        partial.finishReason ??= "stop";
        continue;
      }
      const delta = mergeChunk(partial, event);
      onReasoning?.(reasoningText(delta) || deltaThinking(delta));
      const text = filterThinking(deltaText(delta));
      if (text) yield { type: "text", text };
    }
  } catch (error) {
    // After the finish reason, a lost connection loses only the token counts, so keep the reply.
    if (!partial.finishReason || !(error instanceof ModelError) || !error.network) throw error;
  }
  if (!partial.finishReason) throw incompleteReplyError();
  const rest = filterThinking();
  if (rest) yield { type: "text", text: rest };
  yield {
    type: "reply",
    message: toMessage(partial, model),
    usage: partial.usage,
    cut: TRUNCATED_FINISH.test(partial.finishReason),
  };
}

/** Adds a chunk to the reply, and returns its delta. Throws if the chunk reports an error. */
function mergeChunk(partial: PartialReply, chunk: Chunk): Delta {
  partial.usage = parseUsage(chunk.usage) ?? partial.usage;
  const choice = asObjects(chunk.choices).at(0);
  if (choice?.error || choice?.finish_reason === "error") throw parseModelError(choice);
  partial.finishReason = asText(choice?.finish_reason) || partial.finishReason;
  // Some servers end a stream by repeating the whole message. Use it only if nothing was streamed.
  const delta: Delta = choice?.delta ?? (partial.hasContent ? {} : choice?.message) ?? {};
  const text = deltaText(delta);
  partial.hasContent ||= !!text || !!delta.tool_calls?.length;
  mergeReasoning(partial.reasoning, delta);
  for (const call of asObjects(delta.tool_calls)) {
    mergeCallDelta(partial.calls, call, !choice?.delta);
  }
  partial.text += text;
  partial.thinking += deltaThinking(delta);
  return delta;
}

function toMessage(partial: PartialReply, model: string): AssistantMessage {
  const text = stripThinking(partial.text);
  const calls = partial.calls.filter((call) =>
    call.arguments.trim() || (call.name && !call.mayBeRepeat)
  );
  const state: ChatState = { ...partial.reasoning };
  const callExtras = calls.map((call) => call.extraContent);
  if (callExtras.some(Boolean)) state.callExtras = callExtras;
  if (calls.length && partial.text !== text) state.content = partial.text;
  if (calls.length && partial.thinking) {
    state.content = toContentParts(partial.thinking, partial.text);
  }
  return {
    role: "assistant",
    text,
    calls: calls.map(({ id, name, arguments: args }) => ({ id, name, arguments: args })),
    ...Object.keys(state).length > 0 && { state: { model: `chat:${model}`, data: state } },
  };
}

function deltaText({ content, refusal }: Delta): string {
  if (!Array.isArray(content)) return asText(content) || asText(refusal);
  return asObjects(content).map((part) => part.type === "text" ? asText(part.text) : "").join("");
}

function deltaThinking({ content }: Delta): string {
  if (!Array.isArray(content)) return "";
  return asObjects(content).map((part) => deltaText({ content: asObjects(part.thinking) })).join(
    "",
  );
}

function toContentParts(thought: string, text: string): ContentPart[] {
  const thinking = { type: "thinking", thinking: [{ type: "text", text: thought }] };
  return text ? [thinking, { type: "text", text }] : [thinking];
}

/** Appends a delta to the call that it continues, or starts a call. A whole call is always new. */
function mergeCallDelta(partialCalls: PartialCall[], delta: CallDelta, isWholeCall: boolean): void {
  const index = delta.index ?? undefined;
  const name = asText(delta.function?.name);
  const text = asArguments(delta.function?.arguments);
  const id = typeof delta.id === "number" ? String(delta.id) : asText(delta.id);
  const atIndex = partialCalls.filter((call) => index === undefined || call.index === index);
  let call = atIndex.findLast((it) => id && it.id === id) ?? atIndex.at(-1);
  // Some servers give every call index 0 or no index, and some repeat or blank the id and name. So
  // a new call is recognised by a new id or name, or by the same name after complete arguments.
  const hasNewId = id && call?.id && id !== call.id && (name || hasCompleteArguments(call));
  const hasNewName = name && call?.name && (name !== call.name || hasCompleteArguments(call));
  if (!call || isWholeCall || hasNewId || hasNewName) {
    const mayBeRepeat = !isWholeCall && !hasNewId && name === call?.name;
    partialCalls.push(call = { index, id: "", name: "", arguments: "", mayBeRepeat });
  }
  call.id ||= id;
  call.name ||= name;
  // Some servers send "{}" first and the real arguments later. Replace it instead of appending.
  call.arguments = (call.arguments === "{}" && text.trim() ? "" : call.arguments) + text;
  call.extraContent ??= delta.extra_content;
}

function hasCompleteArguments(call: PartialCall): boolean {
  if (!call.arguments.trimEnd().endsWith("}")) return false;
  return typeof attempt(() => JSON.parse(call.arguments)) === "object";
}
