/** Shows the end of a resumed conversation, by sending its messages through the view again. */
import type { AgentEvent, Message } from "../core/mod.ts";
import type { Session } from "../session/mod.ts";
import { type Screen, sentMessageLines } from "../terminal/mod.ts";
import type { EventView } from "./event_view.ts";

const MAX_TURNS = 5;
/** The most replies shown for one turn. A reply is an answer or a group of tool calls. */
const MAX_REPLIES = 12;
const MAX_ANSWER_CHARS = 20_000;

/** Prints the last turns as they looked, without reasoning and the steps inside subagents. */
export async function printRecentConversation(
  session: Session,
  view: EventView,
  ui: Screen,
): Promise<void> {
  const turns = splitTurns(session.recentMessages);
  if (turns.length > MAX_TURNS || turns[0]?.[0].role === "assistant") {
    ui.printAll([[], [["dim", "… earlier messages are not shown"]]]);
  }
  for (const turn of turns.slice(-MAX_TURNS)) {
    if (turn[0].role === "user") ui.printAll([[], ...sentMessageLines(turn[0].text, ui)]);
    const replies = turn.filter(({ role }) => role === "assistant");
    const events = replies.slice(-MAX_REPLIES).flatMap((it) => replyEvents(it, turn, session));
    if (replies.length > MAX_REPLIES) ui.print(["dim", "\n… earlier steps are not shown"]);
    await view.replay([{ type: "turn" }, ...events]);
  }
}

/** A turn starts at a message that the user typed. Only the first may lack its start. */
function splitTurns(messages: readonly Message[]): Message[][] {
  const turns: Message[][] = [];
  for (const message of messages) {
    const starts = message.role === "user"
      ? message.text
      : !turns.length && message.role !== "tool";
    if (starts) turns.push([]);
    turns.at(-1)?.push(message);
  }
  return turns;
}

function replyEvents(reply: Message, turn: Message[], session: Session): AgentEvent[] {
  if (reply.role !== "assistant") return [];
  const { output, status } = session.displayFor(reply);
  const text = output.length > MAX_ANSWER_CHARS
    ? `${output.slice(0, MAX_ANSWER_CHARS).toWellFormed()}\n\n…`
    : output;
  const later = turn.slice(turn.indexOf(reply));
  const steps = reply.calls.flatMap((call): AgentEvent[] => {
    const { id, name } = call;
    const result = later.find((it) => it.role === "tool" && it.id === id);
    const display = result ? session.displayFor(result) : session.displayForUnanswered(id);
    const ok = !!result && !session.hasFailed(result);
    return [{ type: "call", ...call }, { type: "result", id, name, ok, text: "", display }];
  });
  return [
    { type: "request" },
    { type: "text", text },
    ...status ? [{ type: "notice" as const, text: status }] : [],
    ...steps,
  ];
}
