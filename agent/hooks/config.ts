/** Parses hook definitions from a skill's frontmatter or a plugin's JSON. */
import { oneLine } from "../core/mod.ts";
import { asMapping, isMapping, isTrueValue, type Mapping } from "../fs/mod.ts";
import { parseHookCondition, type PermissionRule } from "../permission/mod.ts";
import { shellJoin } from "../shell/mod.ts";
import { isValidMatcher, matchesSomeTool, matchesSource, START_SOURCES } from "./matcher.ts";

const GUARD_EVENTS = ["PreToolUse", "PermissionRequest"] as const;
const STOP_EVENTS = ["Stop", "SubagentStop"] as const;
const CONVERSATION_EVENTS = ["SessionStart", "UserPromptSubmit"] as const;
const EVENTS = [
  ...GUARD_EVENTS,
  "PostToolUse",
  "PostToolUseFailure",
  ...STOP_EVENTS,
  ...CONVERSATION_EVENTS,
] as const;
const KNOWN_KEYS =
  "type command args if timeout statusMessage once async asyncRewake shell onFailure description"
    .split(" ");

const DEFAULT_TIMEOUT_SECONDS = 600;
const MAX_TIMEOUT_SECONDS = 86_400;

/** The hook events of Claude Code that knack supports. */
export type HookEvent = typeof EVENTS[number];

/** One parsed hook. A "guard" is a hook that runs before a tool call and can block that call. */
export interface Hook {
  event: HookEvent;
  /**
   * The tools that the hook applies to, or the sources for `SessionStart`, as names or a regular
   * expression. Undefined means all.
   */
  matcher?: string;
  /** From `if`: the hook runs only for tool calls that match this rule. */
  condition?: PermissionRule;
  /** A shell command line. Placeholders such as `${CLAUDE_SKILL_DIR}` are not yet expanded. */
  command: string;
  /** In seconds. */
  timeout: number;
  /** Shown to the user when the hook first runs. */
  statusMessage?: string;
  /** After the hook has passed once, it is skipped for the rest of the skill's run. */
  once?: boolean;
  /**
   * Set by `async` or `asyncRewake`. Such a hook cannot block, though knack still waits for it.
   * With `rewake`, its reason for blocking is passed to the model as context.
   */
  async?: "quiet" | "rewake";
  /** From `onFailure: block`: failing without a JSON reply counts as exit code 2. Not for Stop. */
  blocksOnFailure?: boolean;
  /**
   * Why knack cannot run the hook. An unsupported guard is kept so that it fails closed and blocks
   * the calls that it matches. Async guards and other unsupported hooks are dropped during parsing.
   */
  unsupportedReason?: string;
}

type Warn = (message: string) => void;

/** Whether hooks for this event run before a tool call and can block it. */
export function isGuardEvent(event: string): boolean {
  return GUARD_EVENTS.some((guardEvent) => guardEvent === event);
}

/** Whether hooks for this event run when the skill's subagent has given its answer. */
export function isStopEvent(event: string): boolean {
  return STOP_EVENTS.some((stopEvent) => stopEvent === event);
}

/** Whether a hook runs before the user's messages, and not while a skill is running. */
export function isConversationHook({ event }: Pick<Hook, "event">): boolean {
  return CONVERSATION_EVENTS.some((conversationEvent) => conversationEvent === event);
}

/**
 * Parses a `hooks` value. Anything invalid or unsupported produces a warning.
 *
 * @param raw The source text of `value`, which is searched for a guard if `value` is malformed.
 */
export function parseHooks(value: unknown, raw: string, warn: Warn): Hook[] {
  if (!isMapping(value)) return parseMalformedHooks(raw, warn);
  // A plugin's hooks.json has an outer `hooks` key, which authors also copy into frontmatter.
  if (isMapping(value.hooks)) return parseHooks(value.hooks, raw, warn);
  return Object.entries(value).flatMap(([name, groups]) => {
    const normalized = name.replace(/[_-]/g, "").toLowerCase();
    const event = EVENTS.find((known) => known.toLowerCase() === normalized);
    if (event) return [groups || []].flat().flatMap((group) => parseGroup(event, group, warn));
    warn(`${name} hooks do not run in knack, which lacks that event.`);
    return [];
  });
}

/** Fails closed: a guard in malformed text has no known matcher, so it blocks every call. */
function parseMalformedHooks(raw: string, warn: Warn): Hook[] {
  if (/^\s*(~|null|\[\])\s*$/.test(raw)) return [];
  const hasGuard = /pre.?tool.?use|permission.?request/i.test(raw);
  const unsupportedReason = "hooks is not a mapping of events";
  const outcome = hasGuard ? "its PreToolUse hook blocks every tool call" : "no hook will run";
  warn(`${unsupportedReason}, so ${outcome}. See docs/hooks.md for the format.`);
  return hasGuard ? [{ event: "PreToolUse", command: "", timeout: 0, unsupportedReason }] : [];
}

/** Parses `{matcher, hooks: [...]}`, or the short form with one hook's keys next to `matcher`. */
function parseGroup(event: HookEvent, group: unknown, warn: Warn): Hook[] {
  const { matcher: rawMatcher, hooks, ...otherKeys } = asMapping(group);
  const hasMatcher = !isStopEvent(event) && event !== "UserPromptSubmit";
  const matcher = hasMatcher ? parseMatcher(event, rawMatcher, warn) : undefined;
  for (const key of hooks ? Object.keys(otherKeys) : []) {
    if (key !== "description") warn(`${key} has no effect next to a ${event} matcher.`);
  }
  return [hooks ?? otherKeys].flat().map(asMapping).flatMap((entry): Hook[] => {
    if (entry.if && (isStopEvent(event) || isConversationHook({ event }))) {
      warn(`a ${event} hook with "if" never runs, because "if" applies only to tool calls.`);
      return [];
    }
    const trigger = { event, matcher, condition: parseCondition(entry.if, warn) };
    const unsupportedReason = whyUnsupported(entry);
    if (!unsupportedReason) return [{ ...trigger, ...parseCommandHook(event, entry, warn) }];
    const shouldBlock = isGuardEvent(event) && !isTrueValue(entry.async);
    const outcome = shouldBlock ? `, so it blocks ${matcher ?? "every tool call"}` : "";
    warn(`a ${event} hook cannot run${outcome}: ${unsupportedReason}.`);
    return shouldBlock ? [{ ...trigger, command: "", timeout: 0, unsupportedReason }] : [];
  });
}

/** Returns undefined, which matches every tool, for a wildcard and for an invalid matcher. */
function parseMatcher(event: HookEvent, value: unknown, warn: Warn): string | undefined {
  const items = [value ?? []].flat();
  // An item that is not a string becomes "(", which makes the whole matcher invalid.
  const matcher = items.map((item) => typeof item === "string" ? item.trim() : "(").join("|");
  if (/^(\*|\.\*)?$/.test(matcher)) return undefined;
  const subject = `the ${event} matcher ${matcher}`;
  if (!isValidMatcher(matcher)) {
    warn(
      `${subject} is not a valid regular expression, so it matches every ${
        event === "SessionStart" ? "start" : "tool"
      }.`,
    );
    return undefined;
  }
  if (event === "SessionStart") {
    if (!START_SOURCES.some((source) => matchesSource(matcher, source))) {
      warn(`${subject} matches none of ${START_SOURCES.join(", ")}, so its hooks never run.`);
    }
  } else if (!matchesSomeTool(matcher)) {
    warn(`${subject} matches none of knack's tools, so its hooks never run.`);
  }
  return matcher;
}

function parseCondition(value: unknown, warn: Warn): PermissionRule | undefined {
  if (!value) return undefined;
  const rule = typeof value === "string" ? parseHookCondition(value) : undefined;
  if (!rule) {
    const shown = oneLine(JSON.stringify(value), 100);
    warn(`if: ${shown} is not a rule that knack supports, so its hook runs unconditionally.`);
  }
  return rule;
}

function whyUnsupported(entry: Mapping): string | undefined {
  const { type = "command", command, args, shell = "bash" } = entry;
  if (type !== "command") return `knack runs only type: command, and its type is ${type}`;
  if (typeof command !== "string" || !command.trim()) return "it has no command";
  const isStringList = Array.isArray(args) && args.every((arg) => typeof arg === "string");
  if (args && !isStringList) return "its args are not a list of strings";
  if (!args && shell !== "bash") return `knack runs only shell: bash, and its shell is ${shell}`;
  const pluginOption = /\$\{user_config\.[^}]*\}/.exec(`${command} ${args}`)?.[0];
  return pluginOption && `knack has no value for ${pluginOption}`;
}

/** @param entry A hook that {@link whyUnsupported} has accepted. */
function parseCommandHook(event: HookEvent, entry: Mapping, warn: Warn): Omit<Hook, "event"> {
  for (const key of Object.keys(entry)) {
    if (!KNOWN_KEYS.includes(key)) warn(`${key} has no effect in a ${event} hook.`);
  }
  const seconds = Number(entry.timeout ?? DEFAULT_TIMEOUT_SECONDS);
  if (!(seconds > 0)) {
    warn(
      `a hook's timeout is not a positive number, so ${DEFAULT_TIMEOUT_SECONDS} seconds is used.`,
    );
  }
  const isRewake = isTrueValue(entry.asyncRewake);
  const isAsync = isRewake || isTrueValue(entry.async);
  if (isAsync) {
    const key = isRewake ? "asyncRewake" : "async";
    warn(`a ${event} hook with ${key} blocks nothing, but knack still waits for it to finish.`);
  }
  const command = entry.command as string;
  return {
    // `args` must not be dropped: a bare `command: bash` would run its stdin, the model's text.
    command: Array.isArray(entry.args) ? shellJoin([command, ...entry.args]) : command,
    timeout: seconds > 0 ? Math.min(seconds, MAX_TIMEOUT_SECONDS) : DEFAULT_TIMEOUT_SECONDS,
    statusMessage: typeof entry.statusMessage === "string" ? entry.statusMessage : undefined,
    once: isTrueValue(entry.once),
    async: isRewake ? "rewake" : isAsync ? "quiet" : undefined,
    blocksOnFailure: entry.onFailure === "block" && !isStopEvent(event),
  };
}
