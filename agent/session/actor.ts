import { join } from "node:path";
import { digestName } from "../core/mod.ts";
import type { SkillHome } from "../exec/mod.ts";
import { isInside, type Places, upToGitRoot } from "../fs/mod.ts";
import type { Actor } from "../permission/mod.ts";
import type { Skill } from "../skill/mod.ts";

/** A skill as the Gate and the runner see it. */
export async function actorOf(skill: Skill, places: Places): Promise<Actor & SkillHome> {
  const { name, dir, path, root, source, ceiling, disallowed, pluginRoot } = skill;
  // A project's skill must not get at another's data by taking its name.
  const local = source === "project" || source === "flag" || source === "command";
  const folder = encodeURIComponent(name).replaceAll(".", "%2E").slice(0, 200) +
    (local ? `-${await digestName(path)}` : "");
  return {
    name,
    dir,
    root,
    data: join(places.data, "skills", folder),
    ceiling,
    disallowed,
    pluginRoot,
    fromProject: source === "project" || source === "command" ||
      (source !== "personal" && isInside(path, upToGitRoot(places.project).at(-1)!)),
  };
}
