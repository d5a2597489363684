/** Upgrades format 1, which stored only the root agent's messages and the approvals. */
import { unansweredCalls } from "../core/mod.ts";
import type { ConversationRecord } from "./record.ts";

/** The wording that format 1 stored in tool results. Do not update it to the current text. */
const ACTIVATION_NOTICE = "These skills apply to such files, and are now";

/** The records to append to make a format 1 conversation valid as format 2. */
export function format1UpgradeRecords(
  records: readonly ConversationRecord[],
): ConversationRecord[] {
  const messages = records.flatMap((record) =>
    record.type === "message"
      ? [record.message]
      : record.type === "compacted"
      ? record.messages
      : []
  );
  // Format 1 has no record of activated skills, so parse their names from the notice to the model.
  const skills = messages.filter(({ role }) => role === "tool")
    .flatMap(({ text }) => [...text.split(ACTIVATION_NOTICE)[1]?.matchAll(/^- (\S+): /gm) ?? []])
    .map(([, name]) => name);
  // Format 1 does not record whether an unanswered call started, so assume that each one did.
  const started = unansweredCalls(messages).map(({ id }): ConversationRecord => ({
    type: "started",
    id,
  }));
  return skills.length > 0 ? [{ type: "offered", skills }, ...started] : started;
}
