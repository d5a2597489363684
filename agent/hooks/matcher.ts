/** A hook's `matcher`, which selects tools by name, or the reasons to run `SessionStart`. */
import { attempt, BUILTIN_TOOLS, findBuiltinTool } from "../core/mod.ts";
import type { HookCall } from "./tool_call.ts";

/** A matcher with only these characters is a list of names. Any other is a regular expression. */
const NAME_LIST = /^[\w\s,|-]*$/;

/** Why `SessionStart` hooks run: a new conversation, a resumed one, `/clear` or a compaction. */
export const START_SOURCES = ["startup", "resume", "clear", "compact"] as const;
export type StartSource = typeof START_SOURCES[number];

/** Whether the matcher is a list of names or a regular expression that compiles. */
export function isValidMatcher(matcher: string): boolean {
  return NAME_LIST.test(matcher) || !!attempt(() => new RegExp(matcher));
}

/**
 * Whether a valid matcher selects a tool, ignoring case. A list of names matches knack's name or an
 * alias. A regex matches Claude Code's name, and knack's only if the regex contains `_`.
 */
export function matchesTool(
  matcher: string,
  { tool, claudeName }: Pick<HookCall, "tool" | "claudeName">,
): boolean {
  if (NAME_LIST.test(matcher)) {
    const listed = matcher.toLowerCase().split(/[\s,|]+/);
    const names = [claudeName, tool, ...findBuiltinTool(tool)?.aliases ?? []];
    return names.some((name) => listed.includes(name.toLowerCase()));
  }
  // A negation such as `^(?!Read$)` would match `read_file`. So knack's own name is tested only if
  // the expression contains an underscore, a sign that it was written for knack's names.
  const names = matcher.includes("_") ? [claudeName, tool] : [claudeName];
  return names.some((name) => new RegExp(matcher, "i").test(name));
}

/** Whether a `SessionStart` hook's valid matcher, if it has one, selects this source. */
export function matchesSource(matcher: string | undefined, source: StartSource): boolean {
  return !matcher || matchesTool(matcher, { tool: source, claudeName: source });
}

/** Whether the matcher selects a built-in tool, or looks as if it is meant for MCP tools. */
export function matchesSomeTool(matcher: string): boolean {
  return matcher.includes("mcp") ||
    BUILTIN_TOOLS.some(({ name, aliases }) =>
      matchesTool(matcher, { tool: name, claudeName: aliases[0] ?? name })
    );
}
