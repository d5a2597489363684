/** Chat Completions: a reply, assembled from chunks as servers really send them. */
import type { ReplyPart, ToolCall, Usage } from "../core/mod.ts";
import { ModelError, parseModelError } from "./errors.ts";
import { asArguments, asObjects, asText, incompleteReplyError } from "./protocol.ts";
import { mergeReasoning, type ReasoningFields } from "./reasoning.ts";
import { createThinkingFilter, stripThinking } from "./thinking_tags.ts";

interface CallDelta {
  index?: number;
  id?: string | number;
  function?: { name?: string; arguments?: unknown };
  extra_content?: unknown;
}

/** Mistral sends content as parts, and reasoning as a part that holds parts. */
interface Part {
  type?: string;
  text?: string;
  thinking?: Part[];
}

/** What goes back unchanged with the message. */
export interface ChatState extends ReasoningFields {
  /** Each call's `extra_content`, in order. */
  callExtras?: unknown[];
  /** The whole content, where calls followed reasoning that was part of it. */
  content?: string | Part[];
}

interface Delta extends ReasoningFields {
  content?: string | Part[];
  refusal?: string;
  tool_calls?: CallDelta[];
}

interface Chunk {
  choices?: { delta?: Delta; message?: Delta; finish_reason?: string; error?: unknown }[];
  usage?: { prompt_tokens?: number; completion_tokens?: number };
}

/** The reasons for a finish that the model did not choose. */
const CUT = /^(length|model_length|max_tokens|content_filter|insufficient_system_resource|abort)$/i;

/** `doubtful`: it began with the last call's name alone, which may have been a mere repeat. */
type Draft = ToolCall & { index?: number; extra?: unknown; doubtful?: boolean };

export async function* readChatReply(
  events: AsyncIterable<object | symbol>,
  model: string,
): AsyncGenerator<ReplyPart> {
  const drafts: Draft[] = [];
  const state: ChatState = {};
  const visible = createThinkingFilter();
  let written = "";
  let thought = "";
  let finish: string | undefined;
  let usage: Usage | undefined;
  let streamed = false;
  // Once the reply is whole, a broken connection costs only the token counts.
  async function* untilBroken<T>(events: AsyncIterable<T>): AsyncGenerator<T> {
    try {
      yield* events;
    } catch (error) {
      if (!finish || !(error instanceof ModelError) || !error.network) throw error;
    }
  }

  for await (const event of untilBroken(events)) {
    if (typeof event === "symbol") {
      finish ??= "stop";
      continue;
    }
    const chunk: Chunk = event;
    const { prompt_tokens: input, completion_tokens: output } = chunk.usage ?? {};
    if (typeof input === "number") {
      usage = { input, output: typeof output === "number" ? output : 0 };
    }
    const choice = asObjects(chunk.choices).at(0);
    if (choice?.error || choice?.finish_reason === "error") throw parseModelError(choice);
    finish = asText(choice?.finish_reason) || finish;
    // Some servers end a stream by repeating the whole message.
    const delta: Delta = choice?.delta ?? (streamed ? {} : choice?.message) ?? {};
    streamed ||= !!textOf(delta) || !!delta.tool_calls?.length;
    mergeReasoning(state, delta);
    for (const call of asObjects(delta.tool_calls)) addCall(drafts, call, !choice?.delta);
    written += textOf(delta);
    thought += thinkingOf(delta);
    const more = visible(textOf(delta));
    if (more) yield { type: "text", text: more };
  }
  if (!finish) throw incompleteReplyError();
  const rest = visible();
  if (rest) yield { type: "text", text: rest };

  const answer = stripThinking(written);
  const made = drafts.filter((draft) => draft.arguments.trim() || (draft.name && !draft.doubtful));
  if (made.some((draft) => draft.extra)) state.callExtras = made.map((draft) => draft.extra);
  if (made.length && written !== answer) state.content = written;
  if (made.length && thought) state.content = asParts(thought, written);
  const calls = made.map(({ id, name, arguments: args }) => ({ id, name, arguments: args }));
  const kept = Object.keys(state).length ? { state: { model: `chat:${model}`, data: state } } : {};
  yield {
    type: "reply",
    message: { role: "assistant", text: answer, calls, ...kept },
    usage,
    cut: CUT.test(finish),
  };
}

function textOf({ content, refusal }: Delta): string {
  if (!Array.isArray(content)) return asText(content) || asText(refusal);
  return asObjects(content).map((part) => part.type === "text" ? asText(part.text) : "").join("");
}

function thinkingOf({ content }: Delta): string {
  if (!Array.isArray(content)) return "";
  return asObjects(content).map((part) => textOf({ content: asObjects(part.thinking) })).join("");
}

function asParts(thought: string, text: string): Part[] {
  const thinking = { type: "thinking", thinking: [{ type: "text", text: thought }] };
  return text ? [thinking, { type: "text", text }] : [thinking];
}

function addCall(drafts: Draft[], delta: CallDelta, whole: boolean): void {
  const index = delta.index ?? undefined;
  const name = asText(delta.function?.name);
  const text = asArguments(delta.function?.arguments);
  const id = typeof delta.id === "number" ? String(delta.id) : asText(delta.id);
  const atIndex = drafts.filter((draft) => index === undefined || draft.index === index);
  let draft = atIndex.findLast((it) => id && it.id === id) ?? atIndex.at(-1);
  // Some servers put every call at index 0 or give none, and some repeat or blank the id and the
  // name. So a call starts with a new id, or with a name once the call before it is complete.
  const newId = id && draft?.id && id !== draft.id && (name || isComplete(draft));
  const newName = name && draft?.name && (name !== draft.name || isComplete(draft));
  if (!draft || whole || newId || newName) {
    const doubtful = !whole && !newId && name === draft?.name;
    drafts.push(draft = { index, id: "", name: "", arguments: "", doubtful });
  }
  draft.id ||= id;
  draft.name ||= name;
  // An empty object can stand in until the arguments come.
  draft.arguments = (draft.arguments === "{}" && text.trim() ? "" : draft.arguments) + text;
  draft.extra ??= delta.extra_content;
}

function isComplete(draft: Draft): boolean {
  if (!draft.arguments.trimEnd().endsWith("}")) return false;
  try {
    return typeof JSON.parse(draft.arguments) === "object";
  } catch {
    return false;
  }
}
