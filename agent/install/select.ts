/** Chooses which of a source's packages to install. */
import { UsageError } from "../core/mod.ts";
import { shortPath } from "../fs/mod.ts";
import { pluginFolderName, pluginNameOfFolder, type SkillPackage } from "./package.ts";
import type { SkippedItem } from "./plugins.ts";
import type { FetchedSource } from "./source.ts";

/**
 * The names that `--skill` and `--plugin` ask for, with a plugin as its folder's name. Other hosts
 * write a plugin as `NAME@MARKETPLACE`, so both flags take that too.
 */
export function requestedPackageNames(
  skills: readonly string[] = [],
  plugins: readonly string[] = [],
): string[] {
  const toFolder = (name: string): string => pluginFolderName(name.replace(/@.*|\.plugin$/s, ""));
  return [...skills.map((it) => it.includes("@") ? toFolder(it) : it), ...plugins.map(toFolder)];
}

/** The packages that `names` select, or else the default ones. Throws if a name selects nothing. */
export function selectPackages(
  packages: SkillPackage[],
  names: readonly string[],
  { source, root }: Pick<FetchedSource, "source" | "root">,
  skipped: SkippedItem[],
): SkillPackage[] {
  const findReason = (name: string): string | undefined =>
    skipped.find((it) => it.pluginName === (pluginNameOfFolder(name) ?? name))?.reason;
  if (packages.length === 0 && !names.some(findReason)) {
    const reasons = skipped.map(({ path, reason }) => `\n${shortPath(path, root)}: ${reason}`);
    const detail = reasons.join("") || " A skill is a folder with a SKILL.md.";
    throw new Error(`There is no skill to add in ${source}.${detail}`);
  }
  if (names.length === 0) return packages.filter((it) => !it.isOptIn);
  const selected = names.flatMap((name) => {
    // If a skill and a plugin have the same name, the skill wins.
    const exact = packages.find((it) => it.name === name);
    const matches = exact ? [exact] : packages.filter((it) => it.selectors.includes(name));
    if (matches.length > 0) return matches;
    const pluginName = pluginNameOfFolder(name);
    const reason = findReason(name);
    const available = packages.flatMap((it) =>
      pluginName ? it.pluginName ?? [] : it.skills.map((skill) => skill.name)
    );
    const detail = reason ? `: ${reason}` : `. It has: ${[...new Set(available)].join(", ")}`;
    const wanted = pluginName ? `plugin ${pluginName}` : `skill ${name}`;
    const message = `${source} has no ${wanted}${detail}`;
    throw packages.length > 0 ? new UsageError(message) : new Error(message);
  });
  return [...new Set(selected)];
}
