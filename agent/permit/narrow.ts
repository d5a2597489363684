import { basename } from "node:path";
import { absolute, escapeGlob, type Places, realPath, stat } from "../disk/mod.ts";
import { launchOf, runsOthers } from "../shell/mod.ts";
import type { Need } from "./needs.ts";
import { escapeWord, UNKNOWN } from "./rule.ts";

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

/** The narrow rule that "always" would save: this script, this subcommand, this command or this file. */
export function narrowRule(
  need: Need,
  places: Pick<Places, "project" | "home">,
): Narrow | undefined {
  if (need.kind === "altered" || need.kind === "unclear") return undefined;
  if (need.kind !== "run") {
    return { rule: `${need.kind === "read" ? "Read" : "Write"}(${escapeGlob(need.path)})` };
  }

  const { words } = need;
  const upTo = (count: number, rest: string): string | undefined =>
    words.slice(0, count).includes(UNKNOWN)
      ? undefined
      : `Bash(${words.slice(0, count).map(escapeWord).join(" ")}${rest})`;
  const launch = launchOf(words);
  const name = basename(words[0]);
  if (!launch && (runsOthers(name) || INTERPRETERS.test(name))) return undefined;

  let rule: string | undefined;
  let script: string | undefined;
  if (launch && words[launch.at] === "-m" && words[launch.at + 1]) rule = upTo(launch.at + 2, ":*");
  else if (launch || words[0].includes("/")) {
    const at = launch?.at ?? 0;
    script = words[at] && !words[at].startsWith("-")
      ? realPath(absolute(words[at], places))
      : undefined;
    rule = script && stat(script) ? upTo(at + 1, ":*") : undefined;
  } else if (
    HAS_SUBCOMMANDS.test(name) && /^[a-z][\w-]*$/.test(words[1] ?? "") && !OPEN_ENDED.test(words[1])
  ) {
    rule = upTo(2, ":*");
  } else rule = upTo(words.length, "");
  return rule ? { rule, script } : undefined;
}
