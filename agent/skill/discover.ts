/** Loads the skills from all locations, and applies precedence and the user's settings. */
import { errorMessage, suggestSpelling } from "../core/mod.ts";
import { globMatcher, realPath } from "../fs/mod.ts";
import { isConversationHook } from "../hooks/mod.ts";
import { AgentCatalog } from "./agent_catalog.ts";
import { LocationCache, SkillCache } from "./cache.ts";
import { dropHostCopies } from "./host_copies.ts";
import type { HostOverride } from "./host_settings.ts";
import { enabledPlugins, type SkillLocation } from "./locations.ts";
import { assignToolNames, findSkillsByName, nameFromFolders } from "./names.ts";
import type { Plugin } from "./plugin.ts";
import { findSkillOrigins, type SkippedSkill } from "./scan.ts";
import type { Skill, SkillOrigin } from "./skill.ts";

/** What a conversation can use besides skills. */
export interface Extensions {
  /** The agent definitions, in order of precedence, with unique names. */
  agents: Skill[];
  /** The plugins that have hooks to run before the user's messages. */
  hookPlugins: Plugin[];
}

export interface DiscoveryResult extends Extensions {
  /** In order of precedence, with unique names and tool names. */
  skills: Skill[];
  skipped: SkippedSkill[];
  /** The enabled plugins. */
  plugins: Plugin[];
  /** Warnings about the config. Each skill and plugin carries its own warnings. */
  warnings: string[];
}

/**
 * Loads the skills that are on disk now, and saves the cache. If two have the same name, the first
 * wins. A skill that is shadowed, disabled or unreadable is listed in `skipped` with the reason.
 *
 * @param disabled The config's `disabledSkills`: names, or globs of names. `PLUGIN:hooks` names
 * the hooks that a plugin runs before the user's messages.
 * @param extraOrigins Skills outside any location, such as those for MCP servers. They come last.
 */
export function discoverSkills(
  locations: readonly SkillLocation[],
  disabled: readonly string[] = [],
  extraOrigins: readonly SkillOrigin[] = [],
  cache = new SkillCache(),
): DiscoveryResult {
  const [skillsByName, agentsByName] = [new Map<string, Skill>(), new Map<string, Skill>()];
  const skipped: SkippedSkill[] = [];
  const seenNames: string[] = [];
  const disabledMatchers = disabled.map(globMatcher);

  function add(origin: SkillOrigin, locationCache: LocationCache, location?: SkillLocation): void {
    const skip = (reason: string, isError = false): void =>
      void skipped.push({ path: origin.path, reason, isError });
    try {
      const skill = locationCache.getSkill(origin);
      // An agents folder often has a README, which has no frontmatter.
      if (origin.isAgent && !skill.hasFrontmatter) return skip("it has no frontmatter");
      const byName = origin.isAgent ? agentsByName : skillsByName;
      const names = [skill.name, nameFromFolders(skill)];
      seenNames.push(...names);
      const earlier = byName.get(skill.name);
      const override = findOverride(skill, location?.overrides);
      if (override?.state === "user-invocable-only") skill.modelInvocable = false;
      if (earlier) skip(`shadowed by ${earlier.path}`);
      else if (disabledMatchers.some((matches) => names.some(matches))) {
        skip("disabled by disabledSkills in the config");
      } else if (override?.state === "off") skip(`disabled in ${override.file}`);
      else byName.set(skill.name, skill);
    } catch (error) {
      skip(errorMessage(error).replace(origin.path, "it"), true);
    }
  }

  const visited = new Set<string>();
  for (const location of locations) {
    const locationCache = cache.forLocation(location.dir);
    const searched = { ...location, reportsPlugins: !location.plugin && !location.isUnprefixed };
    const origins = [...findSkillOrigins(searched, visited, skipped, locationCache)];
    const root = origins.length > 1 ? realPath(location.dir) : location.dir;
    for (const origin of dropHostCopies(origins, root, skipped)) {
      add(origin, locationCache, location);
    }
  }
  for (const origin of extraOrigins) add(origin, new LocationCache());
  cache.save();
  const skills = [...skillsByName.values()];
  const plugins = enabledPlugins(locations);
  const hookPlugins = plugins.filter(({ name, hooks }) => {
    if (!hooks.some(isConversationHook)) return false;
    seenNames.push(`${name}:hooks`);
    const isShadowed = plugins.find((it) => it.name === name)!.hooks !== hooks;
    return !isShadowed && !disabledMatchers.some((matches) => matches(`${name}:hooks`));
  });
  const warnings = disabled.filter((_, index) => !seenNames.some(disabledMatchers[index]))
    .map((entry) => describeUnmatchedEntry(entry, skills));
  const agents = [...agentsByName.values()];
  const agentCatalog = new AgentCatalog(agents);
  for (const skill of skills) {
    for (const { line, message } of agentCatalog.checkSkill(skill)) {
      skill.warnings = [...skill.warnings, `${skill.path}:${line}: ${message}`];
    }
  }
  return { skills: assignToolNames(skills), agents, hookPlugins, skipped, plugins, warnings };
}

/** Claude Code's or Codex's setting for a skill, found by its path, name or folder name. */
function findOverride(
  { path, name, folder }: Skill,
  overrides: Record<string, HostOverride> = {},
): HostOverride | undefined {
  const key = [path, name, folder!].find((candidate) => Object.hasOwn(overrides, candidate));
  return key ? overrides[key] : undefined;
}

function describeUnmatchedEntry(entry: string, skills: Skill[]): string {
  const suggestion = findSkillsByName(entry, skills)[0]?.name ??
    suggestSpelling(entry, skills.map(({ name }) => name));
  const hint = suggestion ? `Did you mean ${suggestion}?` : "Run knack list to see the names.";
  return `disabledSkills in the config has ${entry}, which matches no skill. ${hint}`;
}
