/** Adds and removes server entries in the user's config file or a project's `.mcp.json`. */
import { UsageError } from "../core/mod.ts";
import { editJson, isMapping } from "../fs/mod.ts";
import { normalizeServerName } from "./definition.ts";
import { PROJECT_MCP_FILE, type RawServerEntries } from "./discover.ts";

/** Adds an entry to `file`, creating the file if needed. Throws if it already has that name. */
export async function addServerEntry(file: string, name: string, entry: unknown): Promise<void> {
  await editEntries(file, (entries) => {
    if (findEntryKey(name, entries) !== undefined) {
      throw new UsageError(
        `${file} has a server ${name} already. To remove it, run: knack mcp remove ${name}`,
      );
    }
    return { ...entries, [name]: entry };
  });
}

/** Removes an entry from `file`, even an invalid one. Returns false if there was no such entry. */
export function removeServerEntry(file: string, name: string): Promise<boolean> {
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
): Promise<boolean> {
  const isProjectFile = file.endsWith(PROJECT_MCP_FILE);
  // An entry in the user's config can contain a token, so only the owner may read that file.
  return editJson(file, (json) => {
    const hasTopLevelEntries = isProjectFile && !("mcpServers" in json) &&
      Object.keys(json).length > 0;
    const before = hasTopLevelEntries ? json : json.mcpServers ?? {};
    if (!isMapping(before)) {
      throw new UsageError(`${file}: mcpServers is not an object of servers.`);
    }
    const after = change(before);
    return after && (hasTopLevelEntries ? after : { ...json, mcpServers: after });
  }, isProjectFile ? undefined : 0o600);
}
