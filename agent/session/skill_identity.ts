import { join } from "node:path";
import { shortHash } from "../core/mod.ts";
import type { SkillPaths } from "../script/mod.ts";
import { dirsUpToGitRoot, isInside, type Places } from "../fs/mod.ts";
import type { SkillIdentity } from "../permission/mod.ts";
import type { Skill } from "../skill/mod.ts";

/** The name, folders and tool restrictions of a skill, for the Gate and the command runner. */
export async function identifySkill(
  skill: Skill,
  places: Places,
): Promise<SkillIdentity & SkillPaths> {
  const { name, dir, path, root, source, allowedTools, disallowedTools, pluginRoot } = skill;
  // Add a hash of the path, so that a project's skill cannot get another's data by its name.
  const local = source === "project" || source === "flag" || source === "command";
  const folder = encodeURIComponent(name).replaceAll(".", "%2E").slice(0, 200) +
    (local ? `-${await shortHash(path)}` : "");
  return {
    name,
    dir,
    root,
    data: join(places.data, "skills", folder),
    allowedTools,
    disallowedTools,
    pluginRoot,
    fromProject: source === "project" || source === "command" ||
      (source !== "personal" && isInside(path, dirsUpToGitRoot(places.project).at(-1)!)),
  };
}
