/**
 * Finding, parsing, searching and rendering skills.
 *
 * `locations.ts` lists the folders to search, `discover.ts` loads the skills in them, and `read.ts`
 * parses one skill into the type in `skill.ts`. `catalog.ts` decides which skills become tools, and
 * `render.ts` prepares a body for the model. session/ runs the subagent.
 *
 * @module
 */
export { AgentCatalog } from "./agent_catalog.ts";
export {
  AGENT_PLUGIN_MANIFEST,
  AGENT_PLUGIN_SERVERS,
  isAgentPlugin,
  readAgentPluginFile,
  resolvesInside,
} from "./agent_plugin.ts";
export { unpackBundledSkills } from "./bundled.ts";
export { SkillCache } from "./cache.ts";
export { DEFAULT_CATALOG_BUDGET, SkillCatalog } from "./catalog.ts";
export { pluginDataDir, skillDataDirs } from "./data_dirs.ts";
export { compatibilityNotices } from "./compatibility.ts";
export type { SkillContext } from "./context.ts";
export { findCutFields } from "./cut_fields.ts";
export { discoverSkills, type DiscoveryResult, type Extensions } from "./discover.ts";
export { fieldItems, fieldText, type FrontmatterField, isFieldTrue } from "./field.ts";
export {
  type Diagnostic,
  type MarkdownDocument,
  parseFrontmatter,
  stringifyFrontmatter,
} from "./frontmatter.ts";
export { dropHostCopies, findHostFolder } from "./host_copies.ts";
export { readHostSettings } from "./host_settings.ts";
export {
  findImports,
  type ImportContext,
  MAX_INCLUDED_CHARACTERS,
  readImport,
  readTextWithEncodingNote,
  stripHtmlComments,
} from "./imports.ts";
export {
  enabledPlugins,
  pluginLocations,
  type SkillLocation,
  skillLocations,
} from "./locations.ts";
export {
  assignToolNames,
  findMisspeltNames,
  findSkillsByName,
  isFreeToolName,
  matchesSkillName,
} from "./names.ts";
export {
  findClaudeParts,
  findMarkdownFiles,
  isPluginFolder,
  MARKETPLACE_MANIFEST,
  type Plugin,
  PLUGIN_MANIFEST,
  type PluginContents,
  readMarketplace,
  readPlugin,
} from "./plugin.ts";
export { readSkill } from "./read.ts";
export { type FileReference, findReferences } from "./references.ts";
export {
  expandHookCommand,
  findInlineShell,
  renderAgentBody,
  renderBody,
  usesArguments,
} from "./render.ts";
export { findSkillOrigins, type SkippedSkill } from "./scan.ts";
export { searchTerms } from "./search.ts";
export type { Skill, SkillOrigin } from "./skill.ts";
export {
  findViolations,
  MAX_SKILL_DESCRIPTION_LENGTH,
  MAX_SKILL_NAME_LENGTH,
  validateSkillName,
} from "./specification.ts";
export {
  createSkillSearchTools,
  createSkillTool,
  formatSkillList,
  requireSkill,
  type SkillCall,
  type SkillRunner,
  skillSummary,
} from "./tool.ts";
