/** Adds and removes server entries in the user's config file or a project's `.mcp.json`. */
import * as z from "zod";
import { UsageError } from "../core/mod.ts";
import { readJson, realPath, stat, writeAtomic } from "../fs/mod.ts";
import { normalizeServerName } from "./definition.ts";
import { PROJECT_MCP_FILE, type RawServerEntries } from "./discover.ts";

/** Adds an entry to `file`, creating the file if needed. Throws if it already has that name. */
export function addServerEntry(file: string, name: string, entry: unknown): void {
  editEntries(file, (entries) => {
    if (findEntryKey(name, entries) !== undefined) {
      throw new UsageError(
        `${file} has a server ${name} already. To remove it, run: knack mcp remove ${name}`,
      );
    }
    return { ...entries, [name]: entry };
  });
}

/** Removes an entry from `file`, even an invalid one. Returns false if there was no such entry. */
export function removeServerEntry(file: string, name: string): boolean {
  return editEntries(file, (entries) => {
    const key = findEntryKey(name, entries);
    if (key === undefined) return undefined;
    const { [key]: _, ...others } = entries;
    return others;
  });
}

/** The key that equals `name`, or else the first key that is equal after normalization. */
function findEntryKey(name: string, entries: RawServerEntries): string | undefined {
  if (Object.hasOwn(entries, name)) return name;
  return Object.keys(entries).find((key) => normalizeServerName(key) === normalizeServerName(name));
}

/**
 * Replaces the server entries in `file`, keeping its other keys and their order. A symlink is
 * written through. If `change` returns undefined, nothing is written and the result is false.
 */
function editEntries(
  file: string,
  change: (entries: RawServerEntries) => RawServerEntries | undefined,
): boolean {
  const objectSchema = z.record(z.string(), z.unknown());
  const json = stat(file) ? readJson(file, objectSchema) : {};
  const isProjectFile = file.endsWith(PROJECT_MCP_FILE);
  const hasTopLevelEntries = isProjectFile && !("mcpServers" in json) &&
    Object.keys(json).length > 0;
  const before = objectSchema.safeParse(hasTopLevelEntries ? json : json.mcpServers ?? {}).data;
  if (!before) throw new UsageError(`${file}: mcpServers is not an object of servers.`);
  const after = change(before);
  if (!after) return false;
  const text = JSON.stringify(hasTopLevelEntries ? after : { ...json, mcpServers: after }, null, 2);
  // An entry in the user's config can contain a token, so only the owner may read that file.
  writeAtomic(realPath(file), `${text}\n`, isProjectFile ? undefined : 0o600);
  return true;
}
