/** Chat Completions: a reply, assembled from chunks as servers really send them. */
import type { ReplyPart, ToolCall, Usage } from "../core/mod.ts";
import { faultFrom } from "./fault.ts";
import { endedEarly } from "./protocol.ts";
import { thinkFilter } from "./think.ts";

interface CallDelta {
  index?: number;
  id?: string;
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

type Draft = ToolCall & { index?: number; extra?: unknown };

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

  for await (const event of events) {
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
    const delta = choice?.delta ?? choice?.message ?? {};
    addState(state, delta);
    for (const call of delta.tool_calls ?? []) addCall(drafts, call, !choice?.delta);
    const more = visible(textOf(delta));
    text += more;
    if (more) yield { type: "text", text: more };
  }
  if (!finish) throw endedEarly();
  const rest = visible();
  if (rest) yield { type: "text", text: rest };

  if (drafts.some((draft) => draft.extra)) state.callExtras = drafts.map((draft) => draft.extra);
  const calls = drafts.map(({ id, name, arguments: args }) => ({ id, name, arguments: args }));
  const kept = Object.keys(state).length ? { state: { model: `chat:${model}`, data: state } } : {};
  yield {
    type: "reply",
    message: { role: "assistant", text: text + rest, calls, ...kept },
    usage,
    cut: finish === "length",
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
  const atIndex = drafts.filter((draft) => index === undefined || draft.index === index);
  let draft = atIndex.findLast((it) => delta.id && it.id === delta.id) ?? atIndex.at(-1);
  // Some servers put every call at index 0 or give none, and some repeat or blank the id and the
  // name. So a call starts with a new id, or with a name once the call before it is complete.
  const newId = delta.id && draft?.id && delta.id !== draft.id && (name || isComplete(draft));
  const newName = name && draft?.name &&
    (name !== draft.name || (text.trim() && isComplete(draft)));
  if (!draft || whole || newId || newName) {
    drafts.push(draft = { index, id: "", name: "", arguments: "" });
  }
  draft.id ||= delta.id ?? "";
  draft.name ||= name;
  draft.arguments += text;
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
