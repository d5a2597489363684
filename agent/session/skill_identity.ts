import type { SkillPaths } from "../script/mod.ts";
import { dirsUpToGitRoot, isInside, type Places } from "../fs/mod.ts";
import type { SkillIdentity } from "../permission/mod.ts";
import { type Plugin, pluginDataDir, type Skill, skillDataDirs } from "../skill/mod.ts";

/** A plugin in the role of a skill, for the hooks that it runs outside its skills. */
export function identifyPlugin(plugin: Plugin, places: Places): SkillIdentity & SkillPaths {
  const { id, name, root, fromProject } = plugin;
  const data = pluginDataDir(id, places);
  // The suffix keeps it from getting what the config grants to a skill with the plugin's name.
  return { name: `${name}:hooks`, root, dir: root, pluginRoot: root, data, fromProject };
}

/** The name, folders and tool restrictions of a skill, for the Gate and the command runner. */
export async function identifySkill(
  skill: Skill,
  places: Places,
): Promise<SkillIdentity & SkillPaths> {
  const { name, dir, path, root, source, allowedTools, disallowedTools, pluginRoot } = skill;
  return {
    name,
    dir,
    root,
    ...await skillDataDirs(skill, places),
    allowedTools,
    disallowedTools,
    pluginRoot,
    fromProject: source === "project" || source === "command" ||
      (source !== "personal" && isInside(path, dirsUpToGitRoot(places.project).at(-1)!)),
  };
}
