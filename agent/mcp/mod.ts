/**
 * MCP servers: where they are defined, each as a skill, and their tools for the skills that name
 * them. The SDK is loaded when the first server is needed.
 *
 * @module
 */
export * from "./edit_config.ts";
export * from "./definition.ts";
export * from "./discover.ts";
export { resolveLaunchConfig, serverTokenVariables } from "./launch_config.ts";
export { LoginStore } from "./login_store.ts";
export * from "./pool.ts";
export { createServerSkill, notConfiguredMessage, usesMcpServers } from "./skill.ts";
