/** The folders in which skills and plugins keep data from one conversation to the next. */
import { join } from "node:path";
import { shortHash } from "../core/mod.ts";
import { encodePathAsName, listDir, type Places } from "../fs/mod.ts";
import type { Skill } from "./skill.ts";

/**
 * `CLAUDE_PLUGIN_DATA`: the folder that a plugin's skills, hooks and MCP servers share. It may not
 * exist yet.
 */
export function pluginDataDir(pluginId: string, places: Places): string {
  return join(places.data, "plugins", encodePathAsName(pluginId), "data");
}

/** A skill's own data folder, and that of its plugin if it has one. They may not exist yet. */
export async function skillDataDirs(
  { name, path, source, plugin }: Skill,
  places: Places,
): Promise<{ data: string; pluginData?: string }> {
  // Add a hash of the path, so that a project's skill cannot get another's data by its name.
  const local = source === "project" || source === "flag" || source === "command";
  const folder = encodeURIComponent(name).replaceAll(".", "%2E").slice(0, 200) +
    (local ? `-${await shortHash(path)}` : "");
  const data = join(places.data, "skills", folder);
  // Up to 0.2, both variables of a plugin's skill named this folder. Files there must stay in reach.
  if (!plugin || listDir(data).length > 0) return { data };
  const pluginData = pluginDataDir(plugin.id, places);
  return { data: join(pluginData, "../skills", folder), pluginData };
}
