/** Decides whether one rule matches one permission. The rule's role sets how broadly it is read. */
import { extname } from "node:path";
import { escapeGlob, isInside, shortPath, stat } from "../fs/mod.ts";
import { hasTrait, needsExactRule, parseLauncher, systemProgramName } from "../shell/mod.ts";
import { escapePatternWord, hasWildcard, matchesCommandPattern } from "./command_pattern.ts";
import { matchesMcpPattern } from "./mcp_pattern.ts";
import {
  compilePathPattern,
  mayMatchInside,
  type PathMatcher,
  type PathRoots,
} from "./path_pattern.ts";
import type { CommandPermission, FilePermission, Permission } from "./permissions.ts";
import type { PermissionRule, RuleRole } from "./rule.ts";

/** What a rule is interpreted against. */
export interface MatchContext {
  places: PathRoots;
  /** The skill whose folders fill the placeholders: the rule's own skill, or the acting one. */
  skill?: { dir?: string; data?: string; pluginRoot?: string; pluginData?: string };
  role: RuleRole;
  /** A cache of compiled path patterns, valid for one role and only until a symlink changes. */
  pathMatchers?: Map<string, PathMatcher>;
}

const BREADTH_BY_ROLE = {
  allow: "narrow",
  trust: "narrow",
  limit: "claude-code",
  deny: "broad",
} as const;

const PLACEHOLDER =
  /(?<!\\)\$\{?(?:CLAUDE_)?(SKILL_DIR|SKILL_DATA|PLUGIN_ROOT|PLUGIN_DATA|PROJECT_DIR)\b\}?|(?<!\\)\{baseDir\}/g;
/** `~` or `$HOME` at the start of a word in a command pattern. An opening quote is captured. */
const HOME_IN_PATTERN = /(?<=^|(?<!\\)\s)(?:~|("?)\$(?:HOME|\{HOME\}))(?=[/\s":]|$)/g;
/** An option or duration that a transparent wrapper such as `timeout` takes before its command. */
const WRAPPER_OPTION = /^(-[nkoeip]?\w?\d*|--[\w-]+(=.*)?|[\d.]+[smhd]?)$/;
/** An assignment that cannot change which code runs. `allowed-tools` ignores these. */
const HARMLESS_ASSIGNMENT =
  /^(NODE_ENV|CI|LANG|LC_\w+|TZ|TERM|NO_COLOR|FORCE_COLOR|RUST_(LOG|BACKTRACE)|PYTHON(UNBUFFERED|DONTWRITEBYTECODE)|GO(OS|ARCH))=/;

/** Whether a rule matches a permission. A rule without a pattern matches every use of its tool. */
export function ruleMatches(
  rule: PermissionRule,
  permission: Permission,
  context: MatchContext,
): boolean {
  if (rule.denyOnlyReason && context.role !== "deny") return false;
  switch (permission.kind) {
    case "opaque":
      return false;
    case "dynamic":
      return rule.kind === "run" && !rule.pattern;
    case "run":
      return rule.kind === "run" && matchesCommand(rule, permission, context);
    case "mcp-call":
    case "mcp-start":
      return rule.kind === "mcp" && matchesMcpPattern(rule.pattern!, permission, context.role);
    case "read":
    case "write":
    case "edit":
      return matchesFile(rule, permission, context);
  }
}

/** Replaces placeholders such as `${CLAUDE_SKILL_DIR}`. One that has no value stays as written. */
function expandPlaceholders(
  pattern: string,
  { places, skill }: MatchContext,
  escape: (path: string) => string,
): string {
  const values: Record<string, string | undefined> = {
    SKILL_DIR: skill?.dir,
    SKILL_DATA: skill?.data,
    PLUGIN_ROOT: skill?.pluginRoot ?? skill?.dir,
    PLUGIN_DATA: skill?.pluginData ?? skill?.data,
    PROJECT_DIR: places.project,
  };
  return pattern.replace(PLACEHOLDER, (placeholder, name = "SKILL_DIR") => {
    const value = values[name];
    return value ? escape(value) : placeholder;
  });
}

function matchesFile(rule: PermissionRule, file: FilePermission, context: MatchContext): boolean {
  const { places, role, pathMatchers } = context;
  // A bare `Bash` also allows output redirects, since it allows `tee` anyway.
  if (rule.kind === "run") {
    return role !== "deny" && !rule.pattern && file.via === "redirect" && file.kind === "write";
  }
  if (!coversAccessKind(rule, file, role)) return false;
  // A bare `Read` or `Write` is about the tool. It does not cover the operands of `cat` or `rm`.
  if (!rule.pattern) return file.via !== "operand";

  const pattern = expandPlaceholders(rule.pattern, context, escapeGlob);
  const matchesPath = pathMatchers?.get(pattern) ??
    compilePathPattern(pattern, places, BREADTH_BY_ROLE[role]);
  pathMatchers?.set(pattern, matchesPath);
  if (matchesPath(file.path)) return true;
  // Opening a folder makes all of it writable, so a rule that denies writes inside it matches.
  if (role !== "deny" || file.via !== "open" || rule.kind === "read") return false;
  const isFolder = stat(file.path)?.isDirectory ?? !extname(file.path);
  return isFolder && mayMatchInside(pattern, file.path, places);
}

/** Whether a `Read`, `Write` or `Edit` rule applies to this kind of access, whatever the path. */
function coversAccessKind(rule: PermissionRule, file: FilePermission, role: RuleRole): boolean {
  if (rule.kind === file.kind) return true;
  if (file.kind === "read") return false;
  switch (rule.kind) {
    case "write":
      return true;
    case "edit":
      // `Edit` covers creating a file too, except in the user's allow rules.
      return role === "deny" || (role !== "allow" && rule.capabilities.includes("write"));
    case "read":
      // A file that must not be read must not be overwritten by a file tool, or opened, either.
      return role === "deny" && !!rule.pattern && (!file.via || file.via === "open");
    case "run":
    case "mcp":
    case "network":
    case "other":
      return false;
  }
}

function matchesCommand(
  rule: PermissionRule,
  command: CommandPermission,
  context: MatchContext,
): boolean {
  if (!rule.pattern) return true;
  const { places, skill, role } = context;
  const isGranting = role === "allow" || role === "trust";
  const [program, ...args] = command.words;
  if (isGranting && hasWildcard(rule.pattern) && needsExactRule(systemProgramName(program), args)) {
    return false;
  }

  const pattern = expandPlaceholders(rule.pattern, context, escapePatternWord);
  const assignments = assignmentsToMatch(pattern, command, role);
  if (!assignments) return false;
  const home = escapePatternWord(places.home);
  const withHome = pattern.replace(HOME_IN_PATTERN, (_, openingQuote = "") => openingQuote + home);
  const patterns = [...new Set([pattern, withHome])];
  return (role === "limit"
    ? [command.words, withoutTransparentWrappers(command.words)]
    : [command.words])
    .flatMap((words) => equivalentSpellings(words, skill?.dir, role !== "allow"))
    .some((words) =>
      patterns.some((candidate) =>
        matchesCommandPattern(candidate, [...assignments, ...words], isGranting)
      )
    );
}

/**
 * The command's `A=1` words that the pattern has to match. Undefined if the command has assignments
 * and the pattern has none. The `limit` role ignores harmless ones, such as `CI=1`.
 */
function assignmentsToMatch(
  pattern: string,
  { assignments = [] }: CommandPermission,
  role: RuleRole,
): string[] | undefined {
  if (/^\w+=/.test(pattern)) return assignments;
  const isIgnored = (assignment: string): boolean =>
    role === "limit" && HARMLESS_ASSIGNMENT.test(assignment);
  return assignments.every(isIgnored) ? [] : undefined;
}

/** Turns `timeout 30 npm test` into `npm test`. A command of only wrappers is kept whole. */
function withoutTransparentWrappers(words: string[]): string[] {
  let start = 0;
  while (hasTrait(words[start] ?? "", "transparentWrapper")) {
    const takesOptions = hasTrait(words[start++], "transparentWithOptions");
    while (takesOptions && WRAPPER_OPTION.test(words[start] ?? "")) start++;
  }
  return start < words.length ? words.slice(start) : words;
}

/**
 * The ways in which a rule might spell a command. A script of the skill in `skillDir` is spelt with
 * each launcher of its language and with none, since knack may have chosen another than the author.
 *
 * @param includeRelative Also spell the skill's paths relative to its folder, as its SKILL.md does.
 */
function equivalentSpellings(
  words: string[],
  skillDir: string | undefined,
  includeRelative: boolean,
): string[][] {
  const isBundled = (word = ""): boolean =>
    !!skillDir && word !== skillDir && isInside(word, skillDir) && !word.includes("/../");
  const launcher = parseLauncher(words);
  const spellings = [words];
  if (launcher && isBundled(words[launcher.nextIndex])) {
    const scriptAndArgs = words.slice(launcher.nextIndex);
    spellings.push(
      scriptAndArgs,
      ...launcher.language.launchers.map((name) => [...name.split(" "), ...scriptAndArgs]),
    );
  } else if (/^python3?$/.test(systemProgramName(words[0])) && !words[0].includes("/")) {
    spellings.push(["python", ...words.slice(1)], ["python3", ...words.slice(1)]);
  }
  if (!includeRelative || !skillDir) return spellings;

  const relativize = (spelling: string[], prefix: string): string[] =>
    spelling.map((word, index) => {
      const relative = isBundled(word) && prefix + shortPath(word, skillDir);
      // A first word without a slash would name a program on the PATH, so it stays absolute.
      return relative && (index > 0 || relative.includes("/")) ? relative : word;
    });
  return spellings.flatMap((spelling) => [
    spelling,
    relativize(spelling, ""),
    relativize(spelling, "./"),
  ]);
}
