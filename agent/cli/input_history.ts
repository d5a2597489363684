/** The messages that the up arrow brings back, kept by project. */
import * as z from "zod";
import { join } from "node:path";
import { attempt, shortHash } from "../core/mod.ts";
import { JsonStore, type Places } from "../fs/mod.ts";
import { listConversations, readConversation } from "../history/mod.ts";
import { redactModelKey } from "../secrets/mod.ts";

const MAX_MESSAGES = 100;
const MAX_CONVERSATIONS = 5;
/** A longer message is a paste, and comes back only until knack ends. */
const MAX_CHARACTERS = 10_000;

export interface InputHistory {
  /** Oldest first. */
  messages: string[];
  add(text: string): void;
}

/** A file that cannot be read or written costs the recall, and never a message. */
export async function openInputHistory(
  places: Places,
  key: string | undefined,
): Promise<InputHistory> {
  const path = join(places.state, "typed", `${await shortHash(places.project)}.json`);
  const store = new JsonStore(path, 1, z.object({ messages: z.array(z.string()) }), {
    messages: [],
  });
  const typed = attempt(() => store.read().messages) ?? [];
  const earlier = typed.length > 0 ? typed : await fromConversations(places);
  return {
    messages: earlier,
    add(text): void {
      if (text.length > MAX_CHARACTERS) return;
      const kept = redactModelKey(text, key);
      attempt(() =>
        store.update(({ messages }) => {
          const known = messages.length > 0 ? messages : earlier;
          return { messages: [...known.filter((it) => it !== kept), kept].slice(-MAX_MESSAGES) };
        })
      );
    },
  };
}

/** What a project's recall starts from: the user's messages in its newest conversations. */
async function fromConversations(places: Places): Promise<string[]> {
  const saved = (await listConversations(places)).slice(0, MAX_CONVERSATIONS).reverse();
  return saved.flatMap(({ path }) => attempt(() => readConversation(path).messages) ?? [])
    .filter(({ role, text }) => role === "user" && text && text.length <= MAX_CHARACTERS)
    .map(({ text }) => text).slice(-MAX_MESSAGES);
}
