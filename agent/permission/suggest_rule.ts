import { basename } from "node:path";
import { isInside, realPath, resolveUserPath, stat } from "../fs/mod.ts";
import { hasTrait, parseLauncher, scriptWordIndex } from "../shell/mod.ts";
import { escapeWord, UNKNOWN } from "./command_pattern.ts";
import { mcpSpelling } from "./mcp_pattern.ts";
import type { CommandPermission, Permission } from "./permissions.ts";
import { type Anchors, escapePath } from "./path_pattern.ts";

/** Programs whose second word says what they do. */
const HAS_SUBCOMMANDS =
  /^(git|npm|pnpm|yarn|cargo|go|docker|kubectl|gh|deno|pip3?|uv|poetry|knack|make|mvn|dotnet)$/;
/** Subcommands that run whatever follows them, or change what will run later. */
const OPEN_ENDED = /^(run|run-file|exec|eval|x|dlx|task|tool|config|api|submodule|bisect|rebase)$/;
/** Interpreters that have no entry among the languages. */
const INTERPRETERS =
  /^(python[\d.]*|node|nodejs|php|lua|awk|gawk|Rscript|pwsh|osascript|tclsh|ssh)$/;

export interface Narrow {
  rule: string;
  /** The script that the rule runs. The approval lasts only while that file stays the same. */
  script?: string;
}

/** The narrow rule that "always" would save: this script, subcommand, command, file or MCP tool. */
export function narrowRule(need: Permission, places: Anchors): Narrow | undefined {
  switch (need.kind) {
    case "read":
      return { rule: `Read(${escapePath(need.path)})` };
    case "write":
    case "edit":
      return { rule: `Write(${escapePath(need.path)})` };
    case "mcp-call":
      return { rule: `mcp__${mcpSpelling(need.server)}__${mcpSpelling(need.tool)}` };
    case "run":
      return need.assigned?.length ? undefined : narrowCommand(need, places);
  }
}

function narrowCommand(need: CommandPermission, places: Anchors): Narrow | undefined {
  const { words } = need;
  const upTo = (count: number, rest: string): string | undefined =>
    words.slice(0, count).includes(UNKNOWN)
      ? undefined
      : `Bash(${words.slice(0, count).map(escapeWord).join(" ")}${rest})`;
  const offer = (rule?: string, script?: string): Narrow | undefined =>
    rule ? { rule, script } : undefined;
  const name = basename(words[0]);
  const launch = parseLauncher([name, ...words.slice(1)]);
  if (need.astray || (!launch && (hasTrait(name, "wrapper", "shell") || INTERPRETERS.test(name)))) {
    return undefined;
  }

  const at = scriptWordIndex(words);
  const script = at === undefined ? "" : realPath(resolveUserPath(words[at], places));
  // A program outside the project, such as /bin/rm, is the same command as without its folder.
  if (stat(script) && (launch || isInside(script, places.project))) {
    return offer(upTo(at! + 1, ":*"), script);
  }
  if (launch) {
    const isModule = words[launch.nextIndex] === "-m" && words[launch.nextIndex + 1];
    return isModule ? offer(upTo(launch.nextIndex + 2, ":*")) : undefined;
  }
  if (at === 0 && !stat(script)) return undefined;
  const hasSubcommand = HAS_SUBCOMMANDS.test(name) && /^[a-z][\w-]*$/.test(words[1] ?? "") &&
    !OPEN_ENDED.test(words[1]);
  return offer(hasSubcommand ? upTo(2, ":*") : upTo(words.length, ""));
}
