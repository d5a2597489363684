/** One folder to install, and its name. */
import type { Mapping } from "../fs/mod.ts";
import type { ServerDefinition } from "../mcp/mod.ts";
import type { Plugin, Skill } from "../skill/mod.ts";

const PLUGIN_SUFFIX = ".plugin";

/** One folder to install: a single skill, a whole plugin, or only the commands of a plugin. */
export interface SkillPackage {
  /** The name of the installed folder. */
  name: string;
  /** The folder in the source to copy. */
  sourceDir: string;
  /** The `--skill` values that select this package. */
  selectors: string[];
  /** Empty for a plugin that has only agents, hooks or servers. */
  skills: Skill[];
  /** The names of a whole plugin's skills that it leaves out, because they are installed alone. */
  withoutSkills?: string[];
  /** Set if the installed folder is a plugin. */
  plugin?: Plugin;
  /** The plugin that the package is, or is taken from. */
  pluginName?: string;
  /** The MCP servers of `plugin`. */
  servers?: ServerDefinition[];
  /** Claude Code's manifest, to write into the installed folder. */
  manifest?: Mapping;
  /** Warnings from the package's plugin, such as about parts that knack does not load. */
  warnings?: string[];
  /** Whether a path under `sourceDir` is left out of the copy. */
  isExcluded?(path: string): boolean;
  /** Another package has the same content, so this one is installed only when named. */
  isOptIn?: boolean;
}

/** The suffix avoids a collision, since many plugins have a skill with their own name. */
export function pluginFolderName(name: string): string {
  return name + PLUGIN_SUFFIX;
}

/** The inverse of {@link pluginFolderName}. Undefined for the name of a skill's folder. */
export function pluginNameOfFolder(folder: string): string | undefined {
  return folder.endsWith(PLUGIN_SUFFIX) ? folder.slice(0, -PLUGIN_SUFFIX.length) : undefined;
}

/** A package of one skill, detached from any plugin. `aliases` are extra `--skill` values. */
export function standalonePackage(skill: Skill, ...aliases: string[]): SkillPackage {
  const { name, dir } = skill;
  return {
    name,
    sourceDir: dir,
    selectors: [name, ...aliases],
    skills: [{ ...skill, plugin: undefined }],
  };
}
