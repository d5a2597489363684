/**
 * Records which folders a conversation was held in, by an identity that survives a rename. Each
 * link is a file of its own, `folders/IDENTITY/CONVERSATION` in the state folder, so that writing
 * one needs no lock. A lost link loses no conversation, so errors are ignored.
 */
import { dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { ensurePrivateDir, folderIdentity, listDir, type Places, stat } from "../fs/mod.ts";

const LINK_VERSION = 1;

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

function readLink(path: string): string | undefined {
  const link = attempt(() => JSON.parse(Deno.readTextFileSync(path)));
  return link?.version === LINK_VERSION ? String(link.project) : undefined;
}

/** The folder in which a conversation was last held. */
export interface LastFolder {
  /** The path that it had then. */
  path: string;
  isProject: boolean;
  /** Where it is now, if it is not the project. Undefined if it is gone or was not found. */
  otherPath?: string;
}

/**
 * Returns a function that finds a conversation's last folder, from the newest of its links. A
 * folder that has since been moved is found only beside its old path or beside the project.
 */
export function lastFolderFinder(places: Places): (id: string) => LastFolder | undefined {
  const root = join(places.state, "folders");
  const identities = listDir(root).map(({ name }) => name);
  const subfolders = new Map<string, Map<string | undefined, string>>();
  const findIn = (parent: string, identity: string): string | undefined => {
    if (!subfolders.has(parent)) subfolders.set(parent, subfoldersByIdentity(parent));
    return subfolders.get(parent)!.get(identity);
  };
  return (id) => {
    const [last] = identities.flatMap((identity) => {
      const written = stat(join(root, identity, id))?.mtime;
      const path = written && readLink(join(root, identity, id));
      return path ? [{ identity, path, written }] : [];
    }).sort((a, b) => +b.written - +a.written);
    if (!last) return undefined;
    const { identity, path } = last;
    if (identity === folderIdentity(places.project)) return { path, isProject: true };
    const otherPath = folderIdentity(path) === identity
      ? path
      : findIn(dirname(path), identity) ?? findIn(dirname(places.project), identity);
    return { path, isProject: false, otherPath };
  };
}

function subfoldersByIdentity(parent: string): Map<string | undefined, string> {
  const paths = listDir(parent).filter((it) => it.isDirectory).map((it) => join(parent, it.name));
  return new Map(paths.map((path) => [folderIdentity(path), path]));
}
