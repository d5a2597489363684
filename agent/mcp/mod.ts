/**
 * The MCP client. It discovers server definitions, presents each server as a skill, and gives a
 * server's tools to the skills that name it. The MCP SDK is loaded only when a server is first
 * used, so no file that is exported here may import it statically.
 *
 * @module
 */
export { readClaudeRejections } from "./claude_rejections.ts";
export {
  describeServerTarget,
  findServerByName,
  isServerDisabled,
  normalizeServerName,
  parseServerEntry,
  type ServerDefinition,
  type ServerEntry,
} from "./definition.ts";
export {
  type DiscoveredServers,
  discoverPluginServers,
  discoverServers,
  PROJECT_MCP_FILE,
  type RawServerEntries,
} from "./discover.ts";
export {
  addServerEntry,
  type EntryLocation,
  findServerEntry,
  removeServerEntry,
  userEntryLocations,
} from "./edit_config.ts";
export { resolveLaunchConfig, serverTokenVariables } from "./launch_config.ts";
export { LoginStore } from "./login_store.ts";
export type { ServerStatus } from "./managed_server.ts";
export { McpServerPool } from "./pool.ts";
export { createServerSkill, notConfiguredMessage, usesMcpServers } from "./skill.ts";
