/** Chat Completions: a reply, assembled from chunks as servers really send them. */
import type { ReplyPart, ToolCall, Usage } from "../core/mod.ts";
import { Fault, faultFrom } from "./fault.ts";
import { asArguments, asList, asText, endedEarly } from "./protocol.ts";
import { addReasoning, type Reasoning } from "./reasoning.ts";
import { thinkFilter, withoutThinking } from "./think.ts";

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
export interface ChatState extends Reasoning {
  /** Each call's `extra_content`, in order. */
  callExtras?: unknown[];
  /** The whole content, where calls followed reasoning that was part of it. */
  content?: string | Part[];
}

interface Delta extends Reasoning {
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

export async function* readChat(
  events: AsyncIterable<object | symbol>,
  model: string,
): AsyncGenerator<ReplyPart> {
  const drafts: Draft[] = [];
  const state: ChatState = {};
  const visible = thinkFilter();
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
      if (!finish || !(error instanceof Fault) || !error.network) throw error;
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
    const choice = asList(chunk.choices).at(0);
    if (choice?.error || choice?.finish_reason === "error") throw faultFrom(choice);
    finish = asText(choice?.finish_reason) || finish;
    // Some servers end a stream by repeating the whole message.
    const delta: Delta = choice?.delta ?? (streamed ? {} : choice?.message) ?? {};
    streamed ||= !!textOf(delta) || !!delta.tool_calls?.length;
    addReasoning(state, delta);
    for (const call of asList(delta.tool_calls)) addCall(drafts, call, !choice?.delta);
    written += textOf(delta);
    thought += thinkingOf(delta);
    const more = visible(textOf(delta));
    if (more) yield { type: "text", text: more };
  }
  if (!finish) throw endedEarly();
  const rest = visible();
  if (rest) yield { type: "text", text: rest };

  const answer = withoutThinking(written);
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
  return asList(content).map((part) => part.type === "text" ? asText(part.text) : "").join("");
}

function thinkingOf({ content }: Delta): string {
  if (!Array.isArray(content)) return "";
  return asList(content).map((part) => textOf({ content: asList(part.thinking) })).join("");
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
