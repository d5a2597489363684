/**
 * Records which folders a conversation was held in, by an identity that survives a rename. Each
 * link is a file of its own, `folders/IDENTITY/CONVERSATION` in the state folder, so that writing
 * one needs no lock. A lost link loses no conversation, so errors are ignored.
 */
import { dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { ensurePrivateDir, exists, listDir, type Places, stat } from "../fs/mod.ts";

const LINK_VERSION = 1;

/**
 * A folder's inode number and creation time. The number alone is reused after a deletion, and the
 * device's can change at a reboot. Undefined on a file system that keeps no creation time.
 */
function folderIdentity(dir: string): string | undefined {
  const { ino, birthtime } = stat(dir) ?? {};
  return ino && birthtime?.getTime() ? `${ino}-${birthtime.getTime()}` : undefined;
}

function linksFolder({ state, project }: Places): string | undefined {
  const identity = folderIdentity(project);
  return identity && join(state, "folders", identity);
}

/** Links a conversation to the project's folder, and records the path that the folder has now. */
export function linkToFolder(places: Places, id: string): void {
  const dir = linksFolder(places);
  const text = `${JSON.stringify({ version: LINK_VERSION, project: places.project })}\n`;
  if (dir) attempt(() => Deno.writeTextFileSync(join(ensurePrivateDir(dir), id), text));
}

/** The ids of the conversations that were held in the project's folder, under any of its paths. */
export function listLinkedIds(places: Places): string[] {
  const dir = linksFolder(places);
  return dir ? listDir(dir).map(({ name }) => name) : [];
}

/** The path that the project's folder had when a conversation was last opened in it. */
export function readLinkedPath(places: Places, id: string): string | undefined {
  const dir = linksFolder(places);
  return dir && readLink(join(dir, id));
}

function readLink(path: string): string | undefined {
  const link = attempt(() => JSON.parse(Deno.readTextFileSync(path)));
  return link?.version === LINK_VERSION ? String(link.project) : undefined;
}

/**
 * Returns a function that tells whether a conversation at the project's path was held in another
 * folder, which has since been replaced. `renamedTo` is where that folder is now, if it is beside
 * the project or the conversation has been resumed in it.
 */
export function earlierFolderFinder(
  places: Places,
): (id: string) => { renamedTo?: string } | undefined {
  const root = join(places.state, "folders");
  const parent = dirname(places.project);
  const ownIds = new Set(listLinkedIds(places));
  let siblings: Map<string | undefined, string> | undefined;
  return (id) => {
    if (ownIds.has(id)) return undefined;
    const identities = listDir(root).map(({ name }) => name)
      .filter((identity) => exists(join(root, identity, id)));
    if (identities.length === 0) return undefined;
    siblings ??= new Map(
      listDir(parent).filter((entry) => entry.isDirectory)
        .map(({ name }) => [folderIdentity(join(parent, name)), join(parent, name)]),
    );
    const locate = (identity: string): string | undefined => {
      const path = readLink(join(root, identity, id));
      return path && folderIdentity(path) === identity ? path : siblings!.get(identity);
    };
    return { renamedTo: identities.map(locate).find(Boolean) };
  };
}
