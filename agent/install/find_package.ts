/** Finds, in a fetched source, the skill or plugin that an installed folder comes from. */
import { basename, dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { isInside, readText, realPath, stat } from "../fs/mod.ts";
import { readSkill, type Skill } from "../skill/mod.ts";
import { sanitizeSkillName } from "./lock_file.ts";
import { pluginNameOfFolder, type SkillPackage, standalonePackage } from "./package.ts";
import { findPackages } from "./packages.ts";
import { hasSkillFile, type TrackedPackage } from "./record.ts";
import type { FetchedSource } from "./source.ts";

/** A package, and its source with `dir` set to the folder in which it was found. */
interface FoundPackage {
  skillPackage: SkillPackage;
  fetched: FetchedSource;
}

/**
 * Returns a function that lists the source's candidates for one of `tracked`, likeliest first. It
 * throws if there is none. Scans of the source are cached.
 *
 * @param isPinnedVersion Package a plugin as its pin says, whatever else is installed.
 */
export function createPackageFinder(
  source: FetchedSource,
  tracked: readonly TrackedPackage[],
  isPinnedVersion = false,
): (wanted: TrackedPackage) => FoundPackage[] {
  const installDir = realPath(dirname(tracked[0].dir));
  // A plugin installed with its skills stays whole, or the update would delete those skills.
  const keepWhole = tracked
    .filter(({ pin, record }) =>
      pin ? pin.withSkills && !pin.withoutSkills : hasSkillFile(record!.files)
    )
    .map(({ dir }) => basename(dir));
  const installed = isPinnedVersion ? [] : tracked.map(({ dir }) => basename(dir));
  const scans = new Map<string, ReturnType<typeof findPackages>>();
  /** @param alone The skills that are installed alone, of which a plugin must not gain copies. */
  function scan(dir: string, alone: string[] = []): ReturnType<typeof findPackages> {
    const key = JSON.stringify([dir, alone]);
    if (!scans.has(key)) {
      scans.set(key, findPackages({ ...source, dir }, installDir, keepWhole, alone));
    }
    return scans.get(key)!;
  }
  const innerDir = (path: string): string[] =>
    [realPath(join(source.root, path))].filter((dir) => isInside(dir, source.root) && stat(dir));

  return ({ dir, pin }) => {
    const name = basename(dir);
    const pluginName = pluginNameOfFolder(name);
    const [skillDir] = pin?.skillPath ? innerDir(dirname(pin.skillPath)) : [];
    // A scan of the whole source knows the plugins, but can miss a deep folder or fail on another.
    const atPath = skillDir && attempt(() => listCandidates(dir, scan(source.dir).packages))
      ?.find((it) => it.sourceDir === skillDir);
    if (atPath) return [{ skillPackage: atPath, fetched: source }];
    const searchDirs = pin?.pluginPath
      ? innerDir(pin.pluginPath)
      : [...skillDir ? [skillDir] : [], source.dir];
    const alone = pluginName ? [...installed, ...pin?.withoutSkills ?? []] : [];
    for (const searchDir of searchDirs) {
      const fetched = { ...source, dir: searchDir };
      let found = listCandidates(dir, scan(searchDir, alone).packages);
      if (found.length === 0 && pluginName) {
        // The source offers a plugin that it does not list only to someone who names it.
        found = listCandidates(dir, findPackages(fetched, installDir, [name]).packages);
      }
      if (found.length > 0) return found.map((skillPackage) => ({ skillPackage, fetched }));
    }
    const broken = searchDirs.flatMap((it) => scan(it).skipped)
      .find((it) =>
        it.isError &&
        (pluginName ? it.pluginName === pluginName : basename(dirname(it.path)) === name)
      );
    throw new Error(
      broken
        ? `The source's version does not load: ${broken.reason}`
        : `The source no longer has it. To remove it, run: knack remove ${name}`,
    );
  };
}

/** The packages that `dir` may come from. A skill installed alone stays alone, even in a plugin. */
function listCandidates(dir: string, packages: SkillPackage[]): SkillPackage[] {
  const name = basename(dir);
  const inPlugins = packages.filter((it) => it.plugin).flatMap((plugin) =>
    plugin.skills.filter((skill) => !skill.isCommandFile).map((skill) => ({
      ...standalonePackage(skill),
      warnings: [`${name} is part of ${plugin.name}, which knack add would now install whole.`],
    }))
  );
  const all = [...packages, ...inPlugins];
  const sameName = all.filter((it) => it.name === name);
  // Several plugins can have a skill of this name, and the install record does not name the plugin.
  // Prefer the skill that is most similar to the installed one.
  return (sameName.length > 0 ? sameName : all.filter((it) => folderBySkillsProgram(it) === name))
    .map((candidate) => ({ candidate, score: countSharedLines(candidate.skills[0], dir) }))
    .sort((a, b) => b.score - a.score).map(({ candidate }) => candidate);
}

/** `skills` derives a folder's name from any `name` field, even one that is no identifier. */
function folderBySkillsProgram({ plugin, skills: [skill] }: SkillPackage): string | undefined {
  if (plugin) return undefined;
  return sanitizeSkillName(String(readSkill(skill).document.fields?.get("name")?.value));
}

/** The number of distinct lines that a skill's file shares with the copy installed in `dir`. */
function countSharedLines(skill: Skill | undefined, dir: string): number {
  if (!skill) return 0;
  const readLines = (file: string) => new Set(attempt(() => readText(file))?.split("\n"));
  return readLines(skill.path).intersection(readLines(join(dir, basename(skill.path)))).size;
}
