/** What Claude Code's and Codex's own settings say about skills, plugins and instructions. */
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

export { CLAUDE_MANAGED_DIR } from "../fs/mod.ts";

const ONE_SKILL = /^Skill\(([\w.-]+)(?:[: ]\*)?\)$/;

/** A choice, and the file that made it. */
export interface HostOverride {
  state: "on" | "off" | "user-invocable-only";
  file: string;
}

export interface HostSettings {
  /** By `name@marketplace`. */
  plugins: Record<string, HostOverride>;
  /** The plugins that the project switches on and the user does not. */
  projectPlugins: string[];
  /** By a skill's name, or by the real path of its SKILL.md. */
  skills: Record<string, HostOverride>;
  /** Why inline shell does not run. */
  noShell?: string;
  /** Globs of instruction files to leave out. */
  instructionExcludes: string[];
  warnings: string[];
}

export function readHostSettings(places: Places): HostSettings {
  const settings: HostSettings = {
    plugins: {},
    projectPlugins: [],
    skills: codexSwitches(places),
    instructionExcludes: [],
    warnings: [],
  };
  const files = claudeSettingsFiles(places);
  const ofProject = files.slice(1, -1);
  const denied: [name: string, file: string][] = [];
  for (const file of files) {
    const written = readJsonMapping(file, (message) => settings.warnings.push(message));
    for (const [id, on] of Object.entries(asMapping(written.enabledPlugins))) {
      const isNews = on && settings.plugins[id]?.state !== "on";
      if (isNews && ofProject.includes(file)) settings.projectPlugins.push(id);
      settings.plugins[id] = { state: on ? "on" : "off", file };
    }
    for (const [name, state] of Object.entries(asMapping(written.skillOverrides))) {
      const limits = state === "off" || state === "user-invocable-only";
      settings.skills[name] = { state: limits ? state : "on", file };
    }
    if (written.disableSkillShellExecution === true) {
      settings.noShell = `disableSkillShellExecution is set in ${file}.`;
    }
    settings.instructionExcludes.push(...asStrings(written.claudeMdExcludes));
    settings.warnings.push(...unused(written).map((message) => `${file}: ${message}`));
    for (const entry of asStrings(asMapping(written.permissions).deny)) {
      const name = ONE_SKILL.exec(entry)?.[1];
      if (name) denied.push([name, file]);
    }
  }
  // No later file lifts a deny rule.
  for (const [name, file] of denied) {
    if (settings.skills[name]?.state === "off") continue;
    settings.skills[name] = { state: "user-invocable-only", file };
  }
  return settings;
}

/** The settings that someone might count on to hold here too. */
function unused({ hooks, permissions, disableAllHooks, claudeMd }: Mapping): string[] {
  const events = Object.keys(asMapping(hooks));
  const { deny, ask } = asMapping(permissions);
  const unheld = asStrings(deny).filter((entry) =>
    isUnenforcedDenyRule(entry) && !ONE_SKILL.test(entry)
  );
  const messages = [
    events.length && `its ${events.join(", ")} hooks do not run here. Only those of skills do.`,
    unheld.length && `${unheld.join(", ")} in permissions.deny does not hold here.`,
    asStrings(ask).length && "permissions.ask does not hold here against --yes or an allow rule.",
    disableAllHooks && "disableAllHooks has no effect here. A skill's hooks ask before they run.",
    claudeMd && "claudeMd is not read. Put that text in a CLAUDE.md beside this file.",
  ];
  return asStrings(messages);
}

/** The `[[skills.config]]` tables of Codex's config, as Codex itself writes them: a key a line. */
function codexSwitches(places: Places): Record<string, HostOverride> {
  const file = join(places.codex, "config.toml");
  const text = exists(file) ? attempt(() => readText(file)) ?? "" : "";
  const switches: Record<string, HostOverride> = {};
  for (const table of text.split(/^(?=[ \t]*\[)/m)) {
    if (!/^\s*\[\[\s*skills\.config\s*\]\]/.test(table)) continue;
    const [, key, , value] = /^[ \t]*(path|name)[ \t]*=[ \t]*(["'])(.+?)\2/m.exec(table) ?? [];
    const state = /^[ \t]*enabled[ \t]*=[ \t]*false\b/m.test(table) ? "off" : "on";
    if (key === "name") switches[value] = { state, file };
    if (key !== "path") continue;
    const path = resolveUserPath(value, { project: places.codex, home: places.home });
    const main = path.endsWith(".md") ? path : join(path, "SKILL.md");
    switches[attempt(() => realPath(main)) ?? main] = { state, file };
  }
  return switches;
}
