/** The folders of the skills that a command runs for, and the variables that name those folders. */

/** The name and folders of the skill that a command runs for. */
export interface SkillPaths {
  name: string;
  /** The folder of its SKILL.md and bundled files. */
  dir: string;
  /** The skill's writable data folder (`SKILL_DATA`), which persists between conversations. */
  data: string;
  /** The folder of the plugin that the skill belongs to, if any. */
  pluginRoot?: string;
  /** The writable data folder that it shares with the rest of its plugin. */
  pluginData?: string;
  /** The skill came with the project, so the project's author chose its name. */
  fromProject?: boolean;
}

/** The skills whose bundled files a command line can name. */
export interface SkillSources {
  /** The skill whose subagent runs the command. Absent for the root agent. */
  skill?: SkillPaths;
  /** The folders of the skills that the agent has loaded. Only their files are available. */
  loadedSkillDirs?: readonly string[];
}

/** The folders in which bundled files are looked up, with the agent's own skill first. */
export function allSkillDirs({ skill, loadedSkillDirs = [] }: SkillSources): string[] {
  return [...skill ? [skill.dir] : [], ...loadedSkillDirs];
}

/** The variables that name a skill's folders, in knack's and Claude Code's spellings. */
export function skillVariables(
  { dir, data, pluginRoot, pluginData }: SkillPaths,
): Record<string, string> {
  return {
    SKILL_DIR: dir,
    CLAUDE_SKILL_DIR: dir,
    CLAUDE_PLUGIN_ROOT: pluginRoot ?? dir,
    SKILL_DATA: data,
    CLAUDE_PLUGIN_DATA: pluginData ?? data,
  };
}
