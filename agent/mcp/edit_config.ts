/** Finds, adds and removes server entries in the user's config file or a project's `.mcp.json`. */
import { UsageError } from "../core/mod.ts";
import {
  asMapping,
  dirsUpToGitRoot,
  editJson,
  isMapping,
  type Mapping,
  readJsonObject,
} from "../fs/mod.ts";
import { normalizeServerName } from "./definition.ts";
import { findEntriesKey, type RawServerEntries } from "./discover.ts";

/**
 * Where entries are kept. `user` is the config's `mcpServers`, `local` is the config's section for
 * one project, and `project` is a `.mcp.json`.
 */
export type EntryLocation =
  | { scope: "user" | "project"; file: string }
  | { scope: "local"; file: string; project: string };

/** The places in the user's config that apply to `project`. The git root's section is first. */
export function userEntryLocations(file: string, project: string): EntryLocation[] {
  const local = dirsUpToGitRoot(project).reverse()
    .map((dir): EntryLocation => ({ scope: "local", file, project: dir }));
  return [...local, { scope: "user", file }];
}

/** The entry with this name, even a disabled or invalid one. Throws if the file is invalid. */
export function findServerEntry(location: EntryLocation, name: string): unknown {
  const entries = selectEntries(readJsonObject(location.file), location);
  const key = findEntryKey(name, entries);
  return key === undefined ? undefined : entries[key];
}

/** Adds an entry, creating the file if needed. Throws if the name is taken there. */
export async function addServerEntry(
  location: EntryLocation,
  name: string,
  entry: unknown,
): Promise<void> {
  await editEntries(location, (entries) => {
    if (findEntryKey(name, entries) === undefined) return { ...entries, [name]: entry };
    const remove = `knack mcp remove ${name} --scope ${location.scope}`;
    throw new UsageError(
      `${location.file} has a server ${name} already. To remove it, run: ${remove}`,
    );
  });
}

/** Removes an entry, even an invalid one. Returns false if there was no such entry. */
export function removeServerEntry(location: EntryLocation, name: string): Promise<boolean> {
  return editEntries(location, (entries) => {
    const key = findEntryKey(name, entries);
    return key === undefined ? undefined : { ...entries, [key]: undefined };
  });
}

/** The key that equals `name`, or else the first key that is equal after normalization. */
function findEntryKey(name: string, entries: RawServerEntries): string | undefined {
  if (Object.hasOwn(entries, name)) return name;
  return Object.keys(entries).find((key) => normalizeServerName(key) === normalizeServerName(name));
}

/** Replaces the entries. Writes nothing, and gives false, if `change` returns undefined. */
function editEntries(
  location: EntryLocation,
  change: (entries: RawServerEntries) => RawServerEntries | undefined,
): Promise<boolean> {
  // An entry in the user's config can contain a token, so only the owner may read that file.
  const mode = location.scope === "project" ? undefined : 0o600;
  return editJson(location.file, (json) => {
    const entries = change(selectEntries(json, location));
    return entries && replaceAt(json, entriesPath(json, location), entries);
  }, mode);
}

/** The keys that lead from the top of the file to its entries. */
function entriesPath(json: Mapping, location: EntryLocation): string[] {
  if (location.scope === "local") return ["projects", location.project, "mcpServers"];
  const key = location.scope === "user" ? "mcpServers" : findEntriesKey(json);
  return key ? [key] : [];
}

function selectEntries(json: Mapping, location: EntryLocation): RawServerEntries {
  return entriesPath(json, location).reduce((parent, key) => {
    const child = parent[key] ?? {};
    if (isMapping(child)) return child;
    throw new UsageError(`${location.file}: ${key} is not an object of servers.`);
  }, json);
}

function replaceAt(json: Mapping, [key, ...rest]: string[], value: Mapping): Mapping {
  if (key === undefined) return value;
  return { ...json, [key]: replaceAt(asMapping(json[key]), rest, value) };
}
