/** Matches MCP servers and tools against a rule such as `mcp__github` or `mcp__github__get_*`. */
import { matchesWildcards } from "./command_pattern.ts";
import type { RuleRole } from "./rule.ts";

/** An MCP server's tool or, without `tool`, the server. `alias` is the server's second name. */
export type McpTarget = { server: string; alias?: string; tool?: string };

/** A server's or tool's name as spelt in `mcp__SERVER__TOOL`: special characters become `_`. */
export function mcpRuleName(name: string): string {
  return name.replace(/[^\w-]/g, "_");
}

/**
 * Whether an MCP rule matches a tool or a server.
 *
 * @param pattern The rule without `mcp__`: `SERVER` or `SERVER__TOOL`.
 */
export function matchesMcpPattern(pattern: string, target: McpTarget, role: RuleRole): boolean {
  const tool = target.tool && mcpRuleName(target.tool);
  return [target.server, target.alias ?? target.server].map(mcpRuleName).some((server) => {
    if (role === "deny") return matchesNameOrPrefix(pattern, `${server}__${tool ?? ""}`);
    const toolPattern = toolPatternFor(server, pattern);
    if (toolPattern === undefined) return false;
    // `allowed-tools` lets a skill ask to start a server that it names. No rule approves a start.
    return tool === undefined ? role === "limit" : matchesWildcards(toolPattern, tool);
  });
}

/** A server's name can contain `__`, so a deny pattern may end at any `__` of the full name. */
function matchesNameOrPrefix(pattern: string, fullName: string): boolean {
  return matchesWildcards(pattern, fullName) || matchesWildcards(`${pattern}__*`, fullName);
}

/** The part of `pattern` that selects tools of `server`. Undefined if it is for another server. */
function toolPatternFor(server: string, pattern: string): string | undefined {
  if (pattern === server && !server.includes("__")) return "*";
  return pattern.startsWith(`${server}__`) ? pattern.slice(server.length + 2) : undefined;
}
