/** Lists and finds the files of saved conversations. */
import { join } from "node:path";
import { shortHash, UsageError } from "../core/mod.ts";
import { listDir, type Places, stat } from "../fs/mod.ts";

export interface SavedConversation {
  id: string;
  path: string;
  updated: Date;
}

/** The folder for the current project's conversations, named by a hash of the project's path. */
export async function conversationFolder({ state, project }: Places): Promise<string> {
  return join(state, "conversations", await shortHash(project));
}

/** The project's conversations, newest first. */
export async function listConversations(places: Places): Promise<SavedConversation[]> {
  return listFolder(await conversationFolder(places)).sort((a, b) => +b.updated - +a.updated);
}

function listFolder(dir: string): SavedConversation[] {
  return listDir(dir).filter(({ name }) => name.endsWith(".jsonl")).map(({ name }) => {
    const path = join(dir, name);
    return { id: name.slice(0, -".jsonl".length), path, updated: stat(path)?.mtime ?? new Date(0) };
  });
}

/** Finds a conversation of any project by a prefix of its id. Throws unless exactly one matches. */
export function findConversation({ state }: Places, id: string): SavedConversation {
  const root = join(state, "conversations");
  const found = listDir(root).flatMap(({ name }) => listFolder(join(root, name))).filter((it) =>
    id && it.id.startsWith(id)
  );
  if (found.length === 1) return found[0];
  const problem = found.length ? "Several conversations start with" : "There is no conversation";
  throw new UsageError(`${problem} "${id}". /resume lists them.`);
}
