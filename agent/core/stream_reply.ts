/** Sends one request, and shows the reply's text as it arrives. */
import type { AgentEvent } from "./event.ts";
import { type InterpretedReply, interpretReply } from "./interpret_reply.ts";
import { MarkupFilter } from "./markup_filter.ts";
import type { AssistantMessage } from "./message.ts";
import { collectReply, type Model, type ModelRequest, type Reply } from "./model.ts";
import type { CallableTools } from "./resolve_tool.ts";
import type { MessageDetails } from "./thread.ts";
import type { Tool } from "./tool.ts";

const INTERRUPTED = "(The user interrupted me here.)";

interface RequestingAgent extends CallableTools {
  model: Model;
  emit(event: AgentEvent): void;
  onReply?(reply: Reply): void;
  onReasoning?(text: string): void;
}

/**
 * Returns the interpreted reply. Markup is shown only once it has turned out to be a quotation.
 *
 * @param onCancel Gets the text that was shown before a cancel, since the user may refer to it.
 */
export async function streamReply(
  request: ModelRequest,
  agent: RequestingAgent,
  onCancel: (shown: AssistantMessage, details: MessageDetails) => void,
  signal: AbortSignal,
): Promise<InterpretedReply> {
  const { model, emit, onReply, onReasoning } = agent;
  const show = (text: string): void => text ? emit({ type: "text", text }) : undefined;
  let filter = new MarkupFilter();
  const parts = model.reply(onReasoning ? { ...request, onReasoning } : request, signal);
  const reply = await collectReply(parts, (part) => {
    if (part.type === "text") return show(filter.add(part.text));
    if (part.type === "retry") filter = new MarkupFilter();
    emit(part);
  }).catch((error) => {
    if (signal.aborted && filter.shown.trim()) {
      const output = filter.shown.toWellFormed();
      const text = `${output}\n\n${INTERRUPTED}`;
      onCancel({ role: "assistant", text, calls: [] }, { display: { output } });
    }
    throw error;
  });

  // Listing the tools builds them anew, and each call in the reply looks several names up.
  let tools: readonly Tool[] | undefined;
  const callable = { ...agent, tools: () => tools ??= agent.tools() };
  const interpreted = interpretReply(reply, callable, request);
  const { text } = interpreted;
  if (text === reply.message.text) show(filter.held);
  else if (text.startsWith(filter.shown)) show(text.slice(filter.shown.length));
  else if (!filter.shown.startsWith(text)) show(text && `\n\n${text}`);
  onReply?.(reply);
  if (reply.usage) emit({ type: "usage", ...reply.usage });
  return interpreted;
}
