/** The messages that Up recalls and Ctrl-R searches, saved for each project. */
import * as z from "zod";
import { join } from "node:path";
import { attempt, shortHash } from "../core/mod.ts";
import { JsonStore, type Places } from "../fs/mod.ts";
import { listConversations, readConversation } from "../history/mod.ts";
import { redactModelKeys } from "../secrets/mod.ts";

const MAX_MESSAGES = 1000;
const MAX_SEED_CONVERSATIONS = 5;
/** A longer message is probably a paste. It is not saved, so only this run can recall it. */
const MAX_MESSAGE_CHARS = 10_000;

interface InputHistory {
  /** The messages of earlier runs, oldest first. */
  messages: string[];
  /** Saves a message for later runs, with the model key redacted. A repeat moves to the end. */
  add(text: string): void;
}

/** Errors in reading or writing the file are ignored, so that they never block a message. */
export async function openInputHistory(
  places: Places,
  modelKeys: readonly string[] | undefined,
): Promise<InputHistory> {
  const path = join(places.state, "typed", `${await shortHash(places.project)}.json`);
  const schema = z.object({ messages: z.array(z.string()) });
  const store = new JsonStore(path, 1, schema, { messages: [] });
  const saved = attempt(() => store.read().messages) ?? [];
  const initial = saved.length > 0 ? saved : await recentUserMessages(places);
  return {
    messages: initial,
    add(text): void {
      if (text.length > MAX_MESSAGE_CHARS) return;
      const redacted = redactModelKeys(text, modelKeys);
      attempt(() =>
        store.update(({ messages }) => {
          const others = (messages.length > 0 ? messages : initial).filter((it) => it !== redacted);
          return { messages: [...others, redacted].slice(-MAX_MESSAGES) };
        })
      );
    },
  };
}

/** Seeds an empty history with the user's messages from the project's newest conversations. */
async function recentUserMessages(places: Places): Promise<string[]> {
  const conversations = (await listConversations(places)).slice(0, MAX_SEED_CONVERSATIONS);
  return conversations.reverse()
    .flatMap(({ path }) => attempt(() => readConversation(path).messages) ?? [])
    .filter(({ role, text }) => role === "user" && text && text.length <= MAX_MESSAGE_CHARS)
    .map(({ text }) => text)
    .slice(-MAX_MESSAGES);
}
