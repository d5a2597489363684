/** Adding and removing entries in the user's config or a project's `.mcp.json`. */
import * as z from "zod";
import { UsageError } from "../core/mod.ts";
import { readJson, realPath, stat, writeAtomic } from "../fs/mod.ts";
import { normalizeServerName } from "./definition.ts";
import { PROJECT_MCP_FILE, type RawServerEntries } from "./discover.ts";

export function addServerEntry(file: string, name: string, entry: unknown): void {
  edit(file, (entries) => {
    if (keyOf(name, entries) !== undefined) {
      throw new UsageError(
        `${file} has a server ${name} already. knack mcp remove ${name} drops it.`,
      );
    }
    return { ...entries, [name]: entry };
  });
}

/** Returns whether the file had it. An entry that does not load can be removed too. */
export function removeServerEntry(file: string, name: string): boolean {
  return edit(file, (entries) => {
    const key = keyOf(name, entries);
    if (key === undefined) return undefined;
    const { [key]: _, ...others } = entries;
    return others;
  });
}

function keyOf(name: string, entries: RawServerEntries): string | undefined {
  if (Object.hasOwn(entries, name)) return name;
  return Object.keys(entries).find((key) => normalizeServerName(key) === normalizeServerName(name));
}

/** Keeps the rest of the file and its order, and writes through a link. */
function edit(
  file: string,
  change: (entries: RawServerEntries) => RawServerEntries | undefined,
): boolean {
  const object = z.record(z.string(), z.unknown());
  const whole = stat(file) ? readJson(file, object) : {};
  const isShared = file.endsWith(PROJECT_MCP_FILE);
  const isFlat = isShared && !("mcpServers" in whole) && Object.keys(whole).length > 0;
  const before = object.safeParse(isFlat ? whole : whole.mcpServers ?? {}).data;
  if (!before) throw new UsageError(`${file}: mcpServers is not an object of servers.`);
  const after = change(before);
  if (!after) return false;
  const text = JSON.stringify(isFlat ? after : { ...whole, mcpServers: after }, null, 2);
  // An entry of the user's own can hold a token.
  writeAtomic(realPath(file), `${text}\n`, isShared ? undefined : 0o600);
  return true;
}
