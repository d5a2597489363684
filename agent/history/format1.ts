/** Format 1 held the root agent's messages and the approvals. Those lines mean the same today. */
import { unansweredCalls } from "../core/mod.ts";
import type { ConversationRecord } from "./record.ts";

const OFFERED = "These skills apply to such files, and are now";

/** The records that a conversation of format 1 lacks. */
export function format1UpgradeRecords(
  entries: readonly ConversationRecord[],
): ConversationRecord[] {
  const messages = entries.flatMap((entry) =>
    entry.type === "message" ? [entry.message] : entry.type === "compacted" ? entry.messages : []
  );
  // It kept the skills that a file woke only in the text that told the model of them.
  const skills = messages.filter(({ role }) => role === "tool")
    .flatMap(({ text }) => [...text.split(OFFERED)[1]?.matchAll(/^- (\S+): /gm) ?? []])
    .map(([, name]) => name);
  // It does not say how far an unanswered call got, so each may have run.
  const started = unansweredCalls(messages).map(({ id }): ConversationRecord => ({
    type: "started",
    id,
  }));
  return skills.length > 0 ? [{ type: "offered", skills }, ...started] : started;
}
