/** Chat Completions: a reply, assembled from chunks as servers really send them. */
import type { ReplyPart, ToolCall, Usage } from "../core/mod.ts";
import { Fault, faultFrom } from "./fault.ts";
import { endedEarly } from "./protocol.ts";
import { thinkFilter, withoutThinking } from "./think.ts";

interface CallDelta {
  index?: number;
  id?: string | number;
  function?: { name?: string; arguments?: unknown };
  extra_content?: unknown;
}

interface ReasoningDetail {
  type?: string;
  index?: number;
  text?: string;
  summary?: string;
  signature?: string;
}

/** What goes back unchanged with the message. */
export interface ChatState {
  reasoning_content?: string;
  reasoning_details?: ReasoningDetail[];
  extra_content?: unknown;
  /** Each call's `extra_content`, in order. */
  callExtras?: unknown[];
}

interface Delta extends Omit<ChatState, "callExtras"> {
  content?: string | { type?: string; text?: string }[];
  refusal?: string;
  tool_calls?: CallDelta[];
}

interface Chunk {
  choices?: { delta?: Delta; message?: Delta; finish_reason?: string; error?: unknown }[];
  usage?: { prompt_tokens?: number; completion_tokens?: number };
}

/** `doubtful`: it began with the last call's name alone, which may have been a mere repeat. */
type Draft = ToolCall & { index?: number; extra?: unknown; doubtful?: boolean };

export async function* readChat(
  events: AsyncIterable<object | symbol>,
  model: string,
): AsyncGenerator<ReplyPart> {
  const drafts: Draft[] = [];
  const state: ChatState = {};
  const visible = thinkFilter();
  let text = "";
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
    const { prompt_tokens: input, completion_tokens: output = 0 } = chunk.usage ?? {};
    if (typeof input === "number") usage = { input, output: output ?? 0 };
    const choice = chunk.choices?.[0];
    if (choice?.error || choice?.finish_reason === "error") throw faultFrom(choice);
    finish = choice?.finish_reason || finish;
    // Some servers end a stream by repeating the whole message.
    const delta: Delta = choice?.delta ?? (streamed ? {} : choice?.message) ?? {};
    streamed ||= !!textOf(delta) || !!delta.tool_calls?.length;
    addState(state, delta);
    for (const call of delta.tool_calls ?? []) addCall(drafts, call, !choice?.delta);
    const more = visible(textOf(delta));
    text += more;
    if (more) yield { type: "text", text: more };
  }
  if (!finish) throw endedEarly();
  const rest = visible();
  if (rest) yield { type: "text", text: rest };

  const made = drafts.filter((draft) => !draft.doubtful || draft.arguments.trim());
  if (made.some((draft) => draft.extra)) state.callExtras = made.map((draft) => draft.extra);
  const calls = made.map(({ id, name, arguments: args }) => ({ id, name, arguments: args }));
  const kept = Object.keys(state).length ? { state: { model: `chat:${model}`, data: state } } : {};
  yield {
    type: "reply",
    message: { role: "assistant", text: withoutThinking(text + rest), calls, ...kept },
    usage,
    cut: finish === "length" || finish === "content_filter",
  };
}

function textOf({ content, refusal }: Delta): string {
  if (!Array.isArray(content)) return content || refusal || "";
  return content.map((part) => part.type === "text" ? part.text ?? "" : "").join("");
}

function addCall(drafts: Draft[], delta: CallDelta, whole: boolean): void {
  const index = delta.index ?? undefined;
  const name = delta.function?.name ?? "";
  const args = delta.function?.arguments ?? "";
  const text = typeof args === "string" ? args : JSON.stringify(args);
  const id = String(delta.id ?? "");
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

function addState(state: ChatState, delta: Delta): void {
  if (typeof delta.reasoning_content === "string") {
    state.reasoning_content = (state.reasoning_content ?? "") + delta.reasoning_content;
  }
  if (delta.extra_content) state.extra_content = delta.extra_content;
  for (const detail of delta.reasoning_details ?? []) {
    const details = state.reasoning_details ??= [];
    const last = details.at(-1);
    // A signature covers a whole block, so the fragments of one block are joined again.
    const field =
      ({ "reasoning.text": "text", "reasoning.summary": "summary" } as const)[detail.type ?? ""];
    if (
      field && last && !last.signature && last.type === detail.type && last.index === detail.index
    ) {
      const filled = Object.entries(detail).filter(([, value]) => value !== null && value !== "");
      Object.assign(last, Object.fromEntries(filled), {
        [field]: (last[field] ?? "") + (detail[field] ?? ""),
      });
    } else details.push(detail);
  }
}
