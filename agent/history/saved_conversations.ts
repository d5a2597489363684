/** Lists and finds the files of saved conversations. */
import { basename, dirname, join } from "node:path";
import { attempt, shortHash, UsageError } from "../core/mod.ts";
import { exists, listDir, type Places, stat } from "../fs/mod.ts";
import { lastFolderFinder, linkToFolder, listLinkedIds } from "./folder_links.ts";

const EXTENSION = ".jsonl";
/** Enough for a header with the longest path. */
const MAX_HEADER_BYTES = 2 ** 14;

export interface SavedConversation {
  id: string;
  path: string;
  updated: Date;
}

/** The project in which a resumed conversation was last held. */
export interface ConversationOrigin {
  path: string;
  /** Whether it is known to be the current project, which has since been renamed or moved. */
  isSameFolder: boolean;
  /** The path of another folder that keeps the conversation, so that this one needs a copy. */
  owner?: string;
}

/** The folder for the current project's conversations, named by a hash of the project's path. */
export async function conversationFolder({ state, project }: Places): Promise<string> {
  return join(state, "conversations", await shortHash(project));
}

/**
 * The project's conversations, newest first: those started at its path, and those held in its
 * folder before that was renamed or moved.
 */
export async function listConversations(places: Places): Promise<SavedConversation[]> {
  const atPath = listFolder(await conversationFolder(places));
  const movedIds = new Set(listLinkedIds(places)).difference(new Set(atPath.map(({ id }) => id)));
  const moved = movedIds.size === 0
    ? []
    : listProjectFolders(places).flatMap((dir) => listFolder(dir, (id) => movedIds.has(id)));
  return [...atPath, ...moved].sort(newestFirst);
}

/**
 * The conversation for `--continue`. It skips those that another folder keeps, such as one that was
 * renamed to make room for this one. `isFromEarlierFolder` is set if that may have happened, or else
 * the project was cloned or restored to the same path.
 */
export async function findLastConversation(
  places: Places,
): Promise<(SavedConversation & { isFromEarlierFolder: boolean }) | undefined> {
  const findLastFolder = lastFolderFinder(places);
  for (const saved of await listConversations(places)) {
    const last = findLastFolder(saved.id);
    if (last?.otherPath) continue;
    return { ...saved, isFromEarlierFolder: last?.path === places.project && !last.isProject };
  }
  return undefined;
}

/**
 * The conversations whose project is no longer at its path, and is not known to be this one, newest
 * first. It may still be: a folder that is copied, or moved to another disk, gets a new identity.
 */
export function listOrphanedConversations(
  places: Places,
): (SavedConversation & { project: string })[] {
  const ownIds = new Set(listLinkedIds(places));
  const findLastFolder = lastFolderFinder(places);
  return listProjectFolders(places).flatMap((dir) => {
    // All conversations in a folder were started at one path, so one header is enough.
    const project = listDir(dir).values().map(({ name }) => readStartingPath(join(dir, name)))
      .find(Boolean);
    if (!project || exists(project)) return [];
    return listFolder(dir, (id) => !ownIds.has(id)).map((saved) => ({
      ...saved,
      project: findLastFolder(saved.id)?.otherPath ?? project,
    }));
  }).sort(newestFirst);
}

/** Finds a conversation of any project by a prefix of its id. Throws unless exactly one matches. */
export function findConversation(places: Places, id: string): SavedConversation {
  const found = listProjectFolders(places)
    .flatMap((dir) => listFolder(dir, (it) => !!id && it.startsWith(id)));
  if (found.length === 1) return found[0];
  const problem = found.length ? "Several conversations start with" : "There is no conversation";
  throw new UsageError(`${problem} "${id}". knack --resume lists them.`);
}

/**
 * Makes a conversation that is being resumed one of this project's, unless its own folder is
 * still in place. Returns where it was held before, unless that was here.
 */
export async function adoptConversation(
  { id, path }: SavedConversation,
  places: Places,
): Promise<ConversationOrigin | undefined> {
  const last = lastFolderFinder(places)(id);
  const isAtPath = basename(dirname(path)) === await shortHash(places.project);
  const start = isAtPath ? places.project : readStartingPath(path);
  const before = last?.path ?? start;
  const isListedHere = isAtPath || listLinkedIds(places).includes(id);
  if (isListedHere || [start, before].some((it) => it && !exists(it))) {
    // Two folders that both listed it would each get the other's messages with `--continue`.
    const owner = last?.otherPath;
    if (owner) return { path: owner, isSameFolder: false, owner };
    linkToFolder(places, id);
  }
  if (!before || before === places.project) return undefined;
  return { path: before, isSameFolder: !!last?.isProject };
}

function listProjectFolders({ state }: Places): string[] {
  const root = join(state, "conversations");
  return listDir(root).map(({ name }) => join(root, name));
}

function listFolder(dir: string, isWanted = (_id: string) => true): SavedConversation[] {
  return listDir(dir).filter(({ name }) => name.endsWith(EXTENSION))
    .map(({ name }) => ({ id: name.slice(0, -EXTENSION.length), path: join(dir, name) }))
    .filter(({ id }) => isWanted(id))
    .map((saved) => ({ ...saved, updated: stat(saved.path)?.mtime ?? new Date(0) }));
}

function newestFirst(a: SavedConversation, b: SavedConversation): number {
  return +b.updated - +a.updated;
}

/** The project's path in a conversation's header. Undefined if the header is unreadable. */
function readStartingPath(path: string): string | undefined {
  const project: unknown = attempt(() => {
    using file = Deno.openSync(path);
    const bytes = new Uint8Array(MAX_HEADER_BYTES);
    file.readSync(bytes);
    return JSON.parse(new TextDecoder().decode(bytes.subarray(0, bytes.indexOf(0x0a)))).project;
  });
  return typeof project === "string" ? project : undefined;
}
