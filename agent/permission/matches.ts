/** Whether a rule speaks of a need. That depends on who wrote the rule, and to what end. */
import { extname } from "node:path";
import { escapeGlob, isInside, shortPath, stat } from "../fs/mod.ts";
import { parseLauncher, systemProgramName } from "../shell/mod.ts";
import { escapeWord, hasWildcard, matchesCommand } from "./command_pattern.ts";
import { matchesMcp } from "./mcp_pattern.ts";
import type { CommandPermission, FilePermission, Permission } from "./permissions.ts";
import { type Anchors, type PathTest, pathTest, reachesInto } from "./path_pattern.ts";
import type { PermissionRule, RuleRole } from "./rule.ts";

export interface Matching {
  places: Anchors;
  /** The skill that acts, or whose rules these are. */
  skill?: { dir?: string; data?: string; pluginRoot?: string };
  role: RuleRole;
  /** Keeps the tests of paths by their pattern, for one role and while no link changes. */
  tests?: Map<string, PathTest>;
}

const READINGS = { allow: "narrow", trust: "narrow", ceiling: "ceiling", deny: "every" } as const;

const PLACEHOLDER =
  /(?<!\\)\$\{?(?:CLAUDE_)?(SKILL_DIR|SKILL_DATA|PLUGIN_ROOT|PLUGIN_DATA|PROJECT_DIR)\b\}?|(?<!\\)\{baseDir\}/g;
const HOME = /(?<=^|(?<!\\)\s)(?:~|("?)\$(?:HOME|\{HOME\}))(?=[/\s":]|$)/g;
/** Wrappers that change how a command runs and not what it does, with their options. */
const WRAPPER = /^(timeout|time|nice|nohup|stdbuf|command|builtin|xargs)$/;
const WRAPPER_OPTION = /^(-[nkoeip]?\w?\d*|--[\w-]+(=.*)?|[\d.]+[smhd]?)$/;
const HARMLESS_VARIABLE =
  /^(NODE_ENV|CI|LANG|LC_\w+|TZ|TERM|NO_COLOR|FORCE_COLOR|RUST_(LOG|BACKTRACE)|PYTHON(UNBUFFERED|DONTWRITEBYTECODE)|GO(OS|ARCH))=/;
const EXEC_WRAPPER = /^(watch|setsid|ionice|flock)$/;
const FIND_ACTION = /^-(exec(dir)?|ok(dir)?|delete|rm|fprint[0f]?|fls|files0-from)$/;

/** One without a pattern speaks of every need of its tool. */
export function matches(rule: PermissionRule, need: Permission, matching: Matching): boolean {
  if (rule.deniesOnly && matching.role !== "deny") return false;
  switch (need.kind) {
    case "unclear":
      return false;
    case "altered":
      return rule.kind === "run" && !rule.pattern;
    case "run":
      return rule.kind === "run" && matchesRun(rule, need, matching);
    case "mcp-call":
    case "mcp-start":
      return rule.kind === "mcp" && matchesMcp(rule.pattern!, need, matching.role);
    default:
      return matchesFile(rule, need, matching);
  }
}

/** Fills in `${CLAUDE_SKILL_DIR}` and its kind. */
function expand(
  pattern: string,
  { places, skill }: Matching,
  escape: (path: string) => string,
): string {
  const values: Record<string, string | undefined> = {
    SKILL_DIR: skill?.dir,
    SKILL_DATA: skill?.data,
    PLUGIN_ROOT: skill?.pluginRoot ?? skill?.dir,
    PLUGIN_DATA: skill?.data,
    PROJECT_DIR: places.project,
  };
  return pattern.replace(PLACEHOLDER, (written, name = "SKILL_DIR") => {
    const value = values[name];
    return value ? escape(value) : written;
  });
}

function matchesFile(rule: PermissionRule, need: FilePermission, matching: Matching): boolean {
  const { places, role } = matching;
  // Whoever may run any command may as well redirect its output.
  if (rule.kind === "run") {
    return role !== "deny" && !rule.pattern && need.via === "redirect" && need.kind === "write";
  }
  if (!isOfKind(rule, need, role)) return false;
  if (!rule.pattern) return need.via !== "operand";

  const pattern = expand(rule.pattern, matching, escapeGlob);
  const test = matching.tests?.get(pattern) ?? pathTest(pattern, places, READINGS[role]);
  matching.tests?.set(pattern, test);
  if (test(need.path)) return true;
  if (role !== "deny" || need.via !== "open" || rule.kind === "read") return false;
  const isFolder = stat(need.path)?.isDirectory ?? !extname(need.path);
  return isFolder && reachesInto(pattern, need.path, places);
}

function isOfKind(rule: PermissionRule, need: FilePermission, role: RuleRole): boolean {
  if (rule.kind === need.kind) return true;
  if (need.kind === "read") return false;
  switch (rule.kind) {
    case "write":
      return true;
    case "edit":
      return role === "deny" || (role !== "allow" && rule.uses.includes("write"));
    case "read":
      // A file that may not be read may not be replaced unseen either.
      return role === "deny" && !!rule.pattern && (!need.via || need.via === "open");
    default:
      return false;
  }
}

function matchesRun(rule: PermissionRule, need: CommandPermission, matching: Matching): boolean {
  if (!rule.pattern) return true;
  const { places, skill, role } = matching;
  const grants = role === "allow" || role === "trust";
  if (grants && hasWildcard(rule.pattern) && runsUnnamed(need.words)) return false;

  const written = expand(rule.pattern, matching, escapeWord);
  const homely = written.replace(HOME, (_, opening = "") => opening + escapeWord(places.home));
  const assigned = assignedFor(written, need, role);
  if (!assigned) return false;
  return (role === "ceiling" ? [need.words, unwrapped(need.words)] : [need.words])
    .flatMap((words) => spellings(words, skill?.dir, role !== "allow"))
    .some((words) =>
      [...new Set([written, homely])].some((pattern) =>
        matchesCommand(pattern, [...assigned, ...words], grants)
      )
    );
}

/** A wildcard must not hand out whatever these are told to run or delete. */
function runsUnnamed([program, ...args]: string[]): boolean {
  const name = systemProgramName(program);
  return EXEC_WRAPPER.test(name) || (name === "find" && args.some((arg) => FIND_ACTION.test(arg)));
}

/** The assignments that the pattern must match. Undefined where it names none, but should. */
function assignedFor(
  pattern: string,
  { assigned = [] }: CommandPermission,
  role: RuleRole,
): string[] | undefined {
  if (/^\w+=/.test(pattern)) return assigned;
  const isHarmless = (it: string): boolean => role === "ceiling" && HARMLESS_VARIABLE.test(it);
  return assigned.every(isHarmless) ? [] : undefined;
}

/** `timeout 30 npm test` is `npm test`. */
function unwrapped(words: string[]): string[] {
  let at = 0;
  while (WRAPPER.test(words[at] ?? "")) {
    const takesOptions = !/^(command|builtin|xargs|nohup)$/.test(words[at++]);
    while (takesOptions && WRAPPER_OPTION.test(words[at] ?? "")) at++;
  }
  return at < words.length ? words.slice(at) : words;
}

/**
 * The ways in which a rule might write this command. For a script of the skill in `skillDir`, any
 * launcher of its language will do, since knack may have picked another than the author would.
 *
 * @param relative Also spell the skill's paths as its own SKILL.md does.
 */
function spellings(words: string[], skillDir: string | undefined, relative: boolean): string[][] {
  const isOwn = (word = ""): boolean =>
    !!skillDir && word !== skillDir && isInside(word, skillDir) && !word.includes("/../");
  const launch = parseLauncher(words);
  const forms = [words];
  if (launch && isOwn(words[launch.nextIndex])) {
    const rest = words.slice(launch.nextIndex);
    forms.push(
      rest,
      ...launch.language.launchers.map((launcher) => [...launcher.split(" "), ...rest]),
    );
  } else if (/^python3?$/.test(systemProgramName(words[0])) && !words[0].includes("/")) {
    forms.push(["python", ...words.slice(1)], ["python3", ...words.slice(1)]);
  }
  if (!relative || !skillDir) return forms;
  const respell = (form: string[], prefix: string): string[] =>
    form.map((word, index) => {
      const short = isOwn(word) && prefix + shortPath(word, skillDir);
      // A bare first word would be a program on the PATH.
      return short && (index > 0 || short.includes("/")) ? short : word;
    });
  return forms.flatMap((form) => [form, respell(form, ""), respell(form, "./")]);
}
