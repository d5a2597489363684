/** `/clear` and `/resume`. */
import { conversationTitle, findConversation, listConversations } from "../../history/mod.ts";
import type { CliSession } from "../cli_session.ts";

const MAX_LISTED = 15;
const MAX_PICKED_FROM = 100;

export async function clear(talk: CliSession): Promise<void> {
  await talk.switchConversation();
  await talk.reloadSkills();
  talk.context.ui.print("Started a new conversation.");
}

export async function resume(talk: CliSession, id: string): Promise<void> {
  const { ui, input, places } = talk.context;
  if (id) {
    const saved = findConversation(places, id);
    if (saved.id !== talk.session.id) await talk.switchConversation(saved);
    await talk.reloadSkills();
    return ui.print(`Going on with ${talk.session.id}: ${conversationTitle(saved)}`);
  }
  const saved = (await listConversations(places))
    .slice(0, input.hasMenus ? MAX_PICKED_FROM : MAX_LISTED);
  const local = (date: Date): string =>
    new Date(+date - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 16).replace(
      "T",
      " ",
    );
  if (input.hasMenus && saved.length > 0) {
    const picked = await input.pick(
      "Go on with which?",
      saved.map((it) => ({ value: it.id, label: conversationTitle(it), hint: local(it.updated) })),
    );
    return picked ? await resume(talk, picked) : undefined;
  }
  ui.table(saved.map((it) => [it.id, ["dim", local(it.updated)], conversationTitle(it)]));
  ui.print(
    saved.length
      ? "/resume ID goes on with one."
      : "There is no saved conversation in this project.",
  );
}
