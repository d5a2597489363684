/** The messages that the up arrow brings back, kept by project. */
import { join } from "node:path";
import * as z from "zod";
import { attempt, digestName, type Places, Store, withoutKey } from "../disk/mod.ts";

const MAX_MESSAGES = 100;
/** A longer message is a paste, and comes back only until knack ends. */
const MAX_CHARACTERS = 10_000;

export interface Recall {
  /** Oldest first. */
  earlier: string[];
  add(text: string): void;
}

/** A file that cannot be read or written costs the recall, and never a message. */
export async function openRecall(places: Places, key: string | undefined): Promise<Recall> {
  const path = join(places.state, "typed", `${await digestName(places.project)}.json`);
  const store = new Store(path, 1, z.object({ messages: z.array(z.string()) }), { messages: [] });
  return {
    earlier: attempt(() => store.read().messages) ?? [],
    add(text): void {
      if (text.length > MAX_CHARACTERS) return;
      const kept = withoutKey(text, key);
      attempt(() =>
        store.update(({ messages }) => ({
          messages: [...messages.filter((it) => it !== kept), kept].slice(-MAX_MESSAGES),
        }))
      );
    },
  };
}
