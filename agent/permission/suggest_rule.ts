/** Suggests the allow rule that the answer "always" would save. */
import { basename } from "node:path";
import { isInside, realPath, resolveUserPath, stat } from "../fs/mod.ts";
import { hasTrait, isSpecificSubcommand, parseLauncher, scriptWordIndex } from "../shell/mod.ts";
import { escapePatternWord, UNKNOWN_WORD } from "./command_pattern.ts";
import { mcpRuleName } from "./mcp_pattern.ts";
import { escapePathPattern, type PathRoots } from "./path_pattern.ts";
import type { CommandPermission, Permission } from "./permissions.ts";

interface SuggestedRule {
  rule: string;
  /** The script that the rule lets run. The approval lasts only while that file is unchanged. */
  script?: string;
}

/**
 * A narrow rule that covers a permission: one file, MCP tool, script, subcommand or exact command.
 * Undefined if any such rule would allow arbitrary code, as one for `bash -c` would.
 */
export function suggestRule(permission: Permission, places: PathRoots): SuggestedRule | undefined {
  switch (permission.kind) {
    case "read":
      return { rule: `Read(${escapePathPattern(permission.path)})` };
    case "write":
    case "edit":
      return { rule: `Write(${escapePathPattern(permission.path)})` };
    case "mcp-call":
      return { rule: `mcp__${mcpRuleName(permission.server)}__${mcpRuleName(permission.tool)}` };
    case "run":
      return suggestCommandRule(permission, places);
    case "mcp-start":
    case "dynamic":
    case "opaque":
      return undefined;
    default:
      permission satisfies never;
  }
}

function suggestCommandRule(
  { words, assignments, hasScriptAfterCd }: CommandPermission,
  places: PathRoots,
): SuggestedRule | undefined {
  if (assignments?.length || hasScriptAfterCd) return undefined;
  const program = basename(words[0]);
  const launcher = parseLauncher([program, ...words.slice(1)]);
  if (!launcher && hasTrait(program, "wrapper", "shell", "interpreter")) return undefined;

  const scriptIndex = scriptWordIndex(words);
  if (scriptIndex !== undefined) {
    const script = realPath(resolveUserPath(words[scriptIndex], places));
    const exists = !!stat(script);
    // A program outside the project, such as /bin/rm, is not a script. Treat it like `rm`.
    if (exists && (launcher || isInside(script, places.project))) {
      return bashRule(words.slice(0, scriptIndex + 1), ":*", script);
    }
    if (!exists && !launcher) return undefined;
  }
  if (launcher) {
    const { nextIndex } = launcher;
    const runsModule = words[nextIndex] === "-m" && words[nextIndex + 1];
    return runsModule ? bashRule(words.slice(0, nextIndex + 2), ":*") : undefined;
  }
  return isSpecificSubcommand(program, words[1])
    ? bashRule(words.slice(0, 2), ":*")
    : bashRule(words, "");
}

/** A `Bash(...)` rule for these words, unless one is unknown. `:*` allows any arguments. */
function bashRule(words: string[], suffix: ":*" | "", script?: string): SuggestedRule | undefined {
  if (words.includes(UNKNOWN_WORD)) return undefined;
  return { rule: `Bash(${words.map(escapePatternWord).join(" ")}${suffix})`, script };
}
