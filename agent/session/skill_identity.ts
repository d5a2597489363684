import { join } from "node:path";
import { shortHash } from "../core/mod.ts";
import type { SkillPaths } from "../exec/mod.ts";
import { dirsUpToGitRoot, isInside, type Places } from "../fs/mod.ts";
import type { SkillIdentity } from "../permission/mod.ts";
import type { Skill } from "../skill/mod.ts";

/** A skill as the Gate and the runner see it. */
export async function identifySkill(
  skill: Skill,
  places: Places,
): Promise<SkillIdentity & SkillPaths> {
  const {
    name,
    dir,
    path,
    root,
    source,
    allowedTools: ceiling,
    disallowedTools: disallowed,
    pluginRoot,
  } = skill;
  // A project's skill must not get at another's data by taking its name.
  const local = source === "project" || source === "flag" || source === "command";
  const folder = encodeURIComponent(name).replaceAll(".", "%2E").slice(0, 200) +
    (local ? `-${await shortHash(path)}` : "");
  return {
    name,
    dir,
    root,
    data: join(places.data, "skills", folder),
    allowedTools: ceiling,
    disallowedTools: disallowed,
    pluginRoot,
    fromProject: source === "project" || source === "command" ||
      (source !== "personal" && isInside(path, dirsUpToGitRoot(places.project).at(-1)!)),
  };
}
