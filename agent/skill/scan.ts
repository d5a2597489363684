/** Walks one skill location, and finds its SKILL.md files and command files. */
import { basename, dirname } from "node:path";
import { attempt } from "../core/mod.ts";
import { listDir, realPath, stat } from "../fs/mod.ts";
import { isSecretPath } from "../secrets/mod.ts";
import { AGENT_PLUGIN_SERVERS, resolvesInside } from "./agent_plugin.ts";
import { FOLDER_FLAGS, LocationCache } from "./cache.ts";
import type { SkillLocation } from "./locations.ts";
import { findClaudeParts, isPluginFolder } from "./plugin.ts";
import type { SkillOrigin } from "./skill.ts";

/** How many folder levels below a location are searched. */
const MAX_DEPTH = 6;
const MANIFEST_ENTRY = /^(\.claude-plugin|plugin\.json)$/;

/** A skill or location that was found but not loaded. */
export interface SkippedSkill {
  path: string;
  reason: string;
  /** True if the skill is broken, and false if it is merely shadowed or disabled. */
  isError: boolean;
}

/**
 * Yields the skills in a location without reading their files. Follows symlinks. A folder with a
 * SKILL.md is not searched for more skills, unless it is the root of a folder of skills.
 *
 * @param visited The real paths seen so far, which are skipped. This also ends symlink loops. Share
 * it between locations, so that a skill that is linked into several is found once.
 * @param skipped Receives the bad symlinks, and the location itself if it has a `skipReason`.
 */
export function* findSkillOrigins(
  location: SkillLocation,
  visited = new Set<string>(),
  skipped: SkippedSkill[] = [],
  cache = new LocationCache(),
): Generator<SkillOrigin> {
  const { dir: root, source, plugin, holdsCommands, skipReason, shellDisabledReason } = location;
  if (skipReason) {
    return void skipped.push({ path: root, reason: skipReason, isError: !!location.isBroken });
  }
  const isFirstVisit = (real: string): boolean => !visited.has(real) && !!visited.add(real);
  const isCommandFile = holdsCommands || source === "command";
  const isAgent = location.holdsAgents;
  const common = { source, isCommandFile, plugin, shellDisabledReason, ...isAgent && { isAgent } };
  // A SKILL.md that was misplaced directly in a skills folder must not hide the skills next to it.
  const rootCanBeSkill = plugin ? basename(root) !== "skills" : source === "flag";

  function* visit(
    dir: string,
    folder: string,
    prefix: string,
    depth: number,
  ): Generator<SkillOrigin> {
    if (!isFirstVisit(dir)) return;
    if (!isCommandFile && depth > 0 && cache.folderHas(dir, FOLDER_FLAGS.skill)) {
      return yield { ...common, path: `${dir}/SKILL.md`, prefix, folder };
    }
    const entries = listDir(dir);
    const skillFile = !isCommandFile &&
      entries.find(({ name }) => name.toLowerCase() === "skill.md");
    if (skillFile) {
      const path = `${dir}/${skillFile.name}`;
      const isUsable = !skillFile.isSymlink || followSymlink(path, skipped);
      if (isUsable) yield { ...common, path, prefix, folder };
      if (depth > 0 || rootCanBeSkill) return;
    }
    if (location.reportsPlugins && entries.some(({ name }) => MANIFEST_ENTRY.test(name))) {
      skipped.push(...describeMisplacedPlugin(dir));
    }
    const childPrefix = depth === 0 ? prefix : `${prefix}${folder.replace(/^\./, "")}:`;
    for (const { name, isSymlink, isDirectory } of entries) {
      if (name === ".git" || name === "node_modules" || name.startsWith(".knack-")) continue;
      if (depth === 0 && location.except?.includes(name)) continue;
      const path = isSymlink ? followSymlink(`${dir}/${name}`, skipped) : `${dir}/${name}`;
      if (!path) continue;
      if (isCommandFile && name.endsWith(".md") && !isDirectory) {
        if (!isFirstVisit(path)) continue;
        yield { ...common, path, prefix: childPrefix, folder: basename(name, ".md") };
      } else if ((isDirectory || isSymlink) && depth < MAX_DEPTH) {
        yield* visit(path, name, childPrefix, depth + 1);
      }
    }
  }

  const realRoot = attempt(() => Deno.realPathSync(root));
  if (!realRoot || location.isEmpty) return;
  const prefix = plugin && !location.isUnprefixed ? `${plugin.name}:` : "";
  if (location.isPortable) {
    for (const { path, folder } of findPortableSkills(realRoot, plugin!.root, skipped)) {
      if (isFirstVisit(dirname(path))) yield { ...common, path, prefix, folder, mustConform: true };
    }
  } else if (!holdsCommands || !stat(realRoot)?.isFile) {
    // An installed plugin's folder is named after its version, so use the plugin's name instead.
    yield* visit(realRoot, root === plugin?.root ? plugin.name : basename(root), prefix, 0);
  } else if (followSymlink(root, skipped) && isFirstVisit(realRoot)) {
    yield { ...common, path: realRoot, prefix, folder: basename(root, ".md") };
  }
}

/** Names the parts that are lost because a plugin's folder is searched like any other. */
function describeMisplacedPlugin(dir: string): SkippedSkill[] {
  if (!isPluginFolder(dir)) return [];
  const servers = [AGENT_PLUGIN_SERVERS].filter((file) => stat(`${dir}/${file}`));
  const parts = [...findClaudeParts(dir), ...servers].join(", ");
  const reason = `this plugin is not directly inside a folder of skills, so it loses its ${parts}`;
  return parts ? [{ path: dir, reason, isError: false }] : [];
}

/** Agent Plugins allows only `skills/NAME/SKILL.md`, and no symlink that leaves the plugin. */
function* findPortableSkills(
  dir: string,
  pluginRoot: string,
  skipped: SkippedSkill[],
): Generator<{ path: string; folder: string }> {
  for (const { name } of listDir(dir)) {
    const folder = `${dir}/${name}`;
    const path = `${folder}/SKILL.md`;
    if (![folder, path].every((it) => resolvesInside(it, pluginRoot))) {
      skipped.push({ path, reason: "a symlink leads out of the plugin", isError: true });
    } else if (listDir(folder).some((entry) => entry.name === "SKILL.md") && stat(path)?.isFile) {
      if (followSymlink(path, skipped)) {
        yield { path: `${realPath(folder)}/SKILL.md`, folder: name };
      }
    } else {
      const reason = "Agent Plugins loads a skill only from skills/NAME/SKILL.md";
      const misplaced = stat(folder)?.isDirectory &&
        findSkillOrigins({ dir: folder, source: "flag" }).next().value;
      if (misplaced) skipped.push({ path: folder, reason, isError: false });
    }
  }
}

/** Returns a symlink's real path, or adds the symlink to `skipped` and returns undefined. */
function followSymlink(path: string, skipped: SkippedSkill[]): string | undefined {
  const real = attempt(() => Deno.realPathSync(path));
  // A skill's text goes to the model without approval, so a symlink must not expose a secret file.
  if (real && !(isSecretPath(real) && !Deno.statSync(real).isDirectory)) return real;
  const reason = `the symlink ${real ? "points to a secret" : "is dangling or circular"}`;
  skipped.push({ path, reason, isError: true });
}
