/** Finding saved conversations. */
import { join } from "node:path";
import { shortHash, UsageError } from "../core/mod.ts";
import { listDir, type Places, stat } from "../fs/mod.ts";

export interface SavedConversation {
  id: string;
  path: string;
  updated: Date;
}

export async function conversationFolder({ state, project }: Places): Promise<string> {
  return join(state, "conversations", await shortHash(project));
}

/** The project's conversations, newest first. */
export async function listConversations(places: Places): Promise<SavedConversation[]> {
  return savedIn(await conversationFolder(places)).sort((a, b) => +b.updated - +a.updated);
}

function savedIn(dir: string): SavedConversation[] {
  return listDir(dir).filter(({ name }) => name.endsWith(".jsonl")).map(({ name }) => {
    const path = join(dir, name);
    return { id: name.slice(0, -".jsonl".length), path, updated: stat(path)?.mtime ?? new Date(0) };
  });
}

/** Finds a conversation of any project by its id, or by the start of it. */
export function findConversation({ state }: Places, id: string): SavedConversation {
  const root = join(state, "conversations");
  const found = listDir(root).flatMap(({ name }) => savedIn(join(root, name))).filter((it) =>
    id && it.id.startsWith(id)
  );
  if (found.length === 1) return found[0];
  throw new UsageError(
    `${
      found.length ? "Several conversations start with" : "There is no conversation"
    } "${id}". /resume lists them.`,
  );
}
