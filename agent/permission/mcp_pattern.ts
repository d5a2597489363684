/** What a rule such as `mcp__github` or `mcp__github__get_*` stands for. */
import { matchesWildcards } from "./command_pattern.ts";
import type { RuleRole } from "./rule.ts";

/** A server's tool, or without one the server itself. */
export type McpUse = { server: string; alias?: string; tool?: string };

/** A server's or a tool's name as it stands in `mcp__SERVER__TOOL`. */
export function mcpSpelling(name: string): string {
  return name.replace(/[^\w-]/g, "_");
}

/** @param pattern `SERVER` or `SERVER__TOOL`. */
export function matchesMcp(pattern: string, use: McpUse, role: RuleRole): boolean {
  const tool = use.tool && mcpSpelling(use.tool);
  return [use.server, use.alias ?? use.server].map(mcpSpelling).some((server) => {
    if (role === "deny") return mayName(pattern, `${server}__${tool ?? ""}`);
    const tools = toolsOf(server, pattern);
    if (tools === undefined) return false;
    // A ceiling leaves room to start a server that it names, but no rule approves a definition.
    return tool === undefined ? role === "ceiling" : matchesWildcards(tools, tool);
  });
}

/** `__` can be part of a server's name, so the pattern is tried at each place where that could end. */
function mayName(pattern: string, name: string): boolean {
  return matchesWildcards(pattern, name) || matchesWildcards(`${pattern}__*`, name);
}

/** The part of the pattern that is for tools, if it is about this server. */
function toolsOf(server: string, pattern: string): string | undefined {
  if (pattern === server && !server.includes("__")) return "*";
  return pattern.startsWith(`${server}__`) ? pattern.slice(server.length + 2) : undefined;
}
