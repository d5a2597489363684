/**
 * Reads the settings of other hosts, meaning other programs that run skills (Claude Code and
 * Codex), as far as they concern skills, plugins and instruction files.
 */
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import {
  asMapping,
  asStrings,
  claudeSettingsFiles,
  exists,
  type Mapping,
  type Places,
  readJsonMapping,
  readText,
  realPath,
  resolveUserPath,
} from "../fs/mod.ts";
import { isUnenforcedDenyRule } from "../permission/mod.ts";

/** A deny rule for a single skill, such as `Skill(deploy)` or `Skill(deploy *)`. */
const SKILL_DENY_RULE = /^Skill\(([\w.-]+)(?:[: ]\*)?\)$/;
/** A deny rule for one agent definition. Claude Code's built-in agents have no file to leave out. */
const AGENT_DENY_RULE = /^(?:Agent|Task)\((?!(?:Explore|Plan|general-purpose)\))([\w.:-]+)\)$/;

/** A Claude Code or Codex setting that enables or disables one skill or plugin. */
export interface HostOverride {
  /** `user-invocable-only` hides a skill from the model, but keeps `/name`. */
  state: "on" | "off" | "user-invocable-only";
  /** The settings file that contains the setting. */
  file: string;
}

/** The merged settings of Claude Code and Codex that knack honours. */
export interface HostSettings {
  /** From `enabledPlugins`, keyed by `name@marketplace`. */
  plugins: Record<string, HostOverride>;
  /** The ids of the plugins that a project's settings enabled, and that were not already on. */
  projectPlugins: string[];
  /** Keyed by a skill's name, or by the real path of its SKILL.md. */
  skills: Record<string, HostOverride>;
  /** The agent definitions that `permissions.deny` names, keyed by name. */
  agents: Record<string, HostOverride>;
  /** From `disableAllHooks`. It stops only the hooks that would run before the user's messages. */
  disablesHooks?: boolean;
  /** Set by `disableSkillShellExecution`, which stops inline shell commands. */
  shellDisabledReason?: string;
  /** From `claudeMdExcludes`: globs of the instruction files to skip. */
  instructionExcludes: string[];
  /** Warnings about invalid settings files, and about settings that knack ignores. */
  warnings: string[];
}

/** Reads Codex's config, then Claude Code's settings. A later file overrides an earlier one. */
export function readHostSettings(places: Places): HostSettings {
  const settings: HostSettings = {
    plugins: {},
    projectPlugins: [],
    skills: readCodexOverrides(places),
    agents: {},
    instructionExcludes: [],
    warnings: [],
  };
  const files = claudeSettingsFiles(places);
  const projectFiles = files.slice(1, -1);
  const deniedSkills: [name: string, file: string][] = [];
  for (const file of files) {
    const json = readJsonMapping(file, (message) => settings.warnings.push(message));
    for (const [id, isEnabled] of Object.entries(asMapping(json.enabledPlugins))) {
      const isNewlyEnabled = isEnabled && settings.plugins[id]?.state !== "on";
      if (isNewlyEnabled && projectFiles.includes(file)) settings.projectPlugins.push(id);
      settings.plugins[id] = { state: isEnabled ? "on" : "off", file };
    }
    for (const [name, state] of Object.entries(asMapping(json.skillOverrides))) {
      const isRestricted = state === "off" || state === "user-invocable-only";
      settings.skills[name] = { state: isRestricted ? state : "on", file };
    }
    if (json.disableSkillShellExecution === true) {
      settings.shellDisabledReason = `disableSkillShellExecution is set in ${file}.`;
    }
    if (typeof json.disableAllHooks === "boolean") settings.disablesHooks = json.disableAllHooks;
    settings.instructionExcludes.push(...asStrings(json.claudeMdExcludes));
    settings.warnings.push(...describeIgnoredSettings(json).map((text) => `${file}: ${text}`));
    for (const rule of asStrings(asMapping(json.permissions).deny)) {
      const name = SKILL_DENY_RULE.exec(rule)?.[1];
      if (name) deniedSkills.push([name, file]);
      const agent = AGENT_DENY_RULE.exec(rule)?.[1];
      if (agent) settings.agents[agent] = { state: "off", file };
    }
  }
  // Deny rules are applied last, so that no later file can override one.
  for (const [name, file] of deniedSkills) {
    if (settings.skills[name]?.state === "off") continue;
    settings.skills[name] = { state: "user-invocable-only", file };
  }
  return settings;
}

/** Warnings about the Claude Code settings that knack ignores but a user might rely on. */
function describeIgnoredSettings(
  { hooks, permissions, disableAllHooks, claudeMd }: Mapping,
): string[] {
  const events = Object.keys(asMapping(hooks));
  const { deny, ask } = asMapping(permissions);
  const unenforced = asStrings(deny)
    .filter((rule) => !SKILL_DENY_RULE.test(rule) && !AGENT_DENY_RULE.test(rule))
    .filter(isUnenforcedDenyRule);
  return asStrings([
    events.length &&
    `its ${
      events.join(", ")
    } hooks do not run in knack, which runs only those of skills and plugins. Move them to a plugin's hooks.json.`,
    unenforced.length && `${unenforced.join(", ")} in permissions.deny is not enforced by knack.`,
    asStrings(ask).length && "permissions.ask does not override --yes or an allow rule in knack.",
    disableAllHooks &&
    "disableAllHooks stops only SessionStart and UserPromptSubmit hooks in knack. Others need approval like any command.",
    claudeMd && "claudeMd is not read. Put that text in a CLAUDE.md next to this file.",
  ]);
}

/**
 * Reads the `[[skills.config]]` tables of Codex's config.toml. This is not a TOML parser: it
 * expects one key per line, which is how Codex writes them.
 */
function readCodexOverrides(places: Places): Record<string, HostOverride> {
  const file = join(places.codex, "config.toml");
  const text = exists(file) ? attempt(() => readText(file)) ?? "" : "";
  const overrides: Record<string, HostOverride> = {};
  for (const table of text.split(/^(?=[ \t]*\[)/m)) {
    if (!/^\s*\[\[\s*skills\.config\s*\]\]/.test(table)) continue;
    const [, key, , value] = /^[ \t]*(path|name)[ \t]*=[ \t]*(["'])(.+?)\2/m.exec(table) ?? [];
    const state = /^[ \t]*enabled[ \t]*=[ \t]*false\b/m.test(table) ? "off" : "on";
    if (key === "name") overrides[value] = { state, file };
    if (key !== "path") continue;
    const path = resolveUserPath(value, { project: places.codex, home: places.home });
    const skillFile = path.endsWith(".md") ? path : join(path, "SKILL.md");
    overrides[attempt(() => realPath(skillFile)) ?? skillFile] = { state, file };
  }
  return overrides;
}
