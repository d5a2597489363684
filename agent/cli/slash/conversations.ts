/** `/clear` and `/resume`. */
import { findConversation, listConversations, titleOf } from "../../history/mod.ts";
import type { Talk } from "../talk.ts";

const MAX_LISTED = 15;
const MAX_PICKED_FROM = 100;

export async function clear(talk: Talk): Promise<void> {
  await talk.begin();
  await talk.refresh();
  talk.context.ui.print("Started a new conversation.");
}

export async function resume(talk: Talk, id: string): Promise<void> {
  const { ui, input, places } = talk.context;
  if (id) {
    const saved = findConversation(places, id);
    if (saved.id !== talk.session.id) await talk.begin(saved);
    await talk.refresh();
    return ui.print(`Going on with ${talk.session.id}: ${titleOf(saved)}`);
  }
  const saved = (await listConversations(places))
    .slice(0, input.canPick ? MAX_PICKED_FROM : MAX_LISTED);
  const local = (date: Date): string =>
    new Date(+date - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 16).replace(
      "T",
      " ",
    );
  if (input.canPick && saved.length > 0) {
    const picked = await input.pick(
      "Go on with which?",
      saved.map((it) => ({ value: it.id, label: titleOf(it), hint: local(it.updated) })),
    );
    return picked ? await resume(talk, picked) : undefined;
  }
  ui.table(saved.map((it) => [it.id, ["dim", local(it.updated)], titleOf(it)]));
  ui.print(
    saved.length
      ? "/resume ID goes on with one."
      : "There is no saved conversation in this project.",
  );
}
