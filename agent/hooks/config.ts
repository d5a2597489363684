/** Hooks as they are written, in a skill's frontmatter or a plugin's JSON. */
import { oneLine } from "../core/mod.ts";
import { parseHookCondition, type PermissionRule } from "../permission/mod.ts";
import { shellJoin } from "../shell/mod.ts";
import { isValidMatcher, matchesSomeTool } from "./tool_call.ts";
import { isMapping, isTrueValue, type Mapping } from "../fs/mod.ts";

const GUARDS = ["PreToolUse", "PermissionRequest"] as const;
const ENDINGS = ["Stop", "SubagentStop"] as const;
const EVENTS = [...GUARDS, "PostToolUse", "PostToolUseFailure", ...ENDINGS] as const;
const KEYS = "type command args if timeout statusMessage once async asyncRewake shell onFailure"
  .split(" ");

const DEFAULT_SECONDS = 600;
const MAX_SECONDS = 86_400;

export type HookEvent = typeof EVENTS[number];

export interface Hook {
  event: HookEvent;
  /** Which tools it is for. Without one, all. */
  matcher?: string;
  /** Its `if`. */
  condition?: PermissionRule;
  /** A shell line, with its placeholders. */
  command: string;
  /** In seconds. */
  timeout: number;
  statusMessage?: string;
  once?: boolean;
  /** It decides nothing. With `rewake`, the model is still told of an objection. */
  async?: "quiet" | "rewake";
  /** `onFailure: block`. */
  blocksOnFailure?: boolean;
  /** Why it cannot run here. Only a guard is kept in this state, so as to block what it guards. */
  unsupportedReason?: string;
}

type Warn = (message: string) => void;

/** Whether a hook of this event decides if a call may go ahead. */
export function isGuardEvent(event: string): boolean {
  return GUARDS.some((guard) => guard === event);
}

export function isStopEvent(event: string): boolean {
  return ENDINGS.some((ending) => ending === event);
}

/** @param raw The text that `value` was read from. */
export function parseHooks(value: unknown, raw: string, warn: Warn): Hook[] {
  if (!isMapping(value)) return unreadableHooks(raw, warn);
  // A plugin's file has this wrapper, and it gets copied into frontmatter.
  if (isMapping(value.hooks)) return parseHooks(value.hooks, raw, warn);
  return Object.entries(value).flatMap(([name, groups]) => {
    const plain = name.replace(/[_-]/g, "").toLowerCase();
    const event = EVENTS.find((it) => it.toLowerCase() === plain);
    if (event) return [groups || []].flat().flatMap((group) => parseGroup(event, group, warn));
    warn(`${name} hooks do not run here. Only those around a tool call, and Stop, do.`);
    return [];
  });
}

/** Nobody can tell what a guard in this text was for, so it stands against every call. */
function unreadableHooks(raw: string, warn: Warn): Hook[] {
  if (/^\s*(~|null|\[\])\s*$/.test(raw)) return [];
  const guards = /pre.?tool.?use|permission.?request/i.test(raw);
  const outcome = guards ? "its PreToolUse guard blocks every call" : "none will run";
  warn(`hooks is not a mapping of events, so ${outcome}. Write it as docs/hooks.md shows.`);
  const unfit = "hooks is not a mapping of events";
  return guards ? [{ event: "PreToolUse", command: "", timeout: 0, unsupportedReason: unfit }] : [];
}

function parseGroup(event: HookEvent, written: unknown, warn: Warn): Hook[] {
  const { matcher: pattern, hooks, ...rest } = isMapping(written) ? written : {} as Mapping;
  const matcher = isStopEvent(event) ? undefined : parseMatcher(event, pattern, warn);
  for (const key of hooks ? Object.keys(rest) : []) {
    if (key !== "description") warn(`${key} has no effect beside a ${event} matcher.`);
  }
  return [hooks ?? rest].flat().flatMap((it): Hook[] => {
    const entry = isMapping(it) ? it : {};
    if (entry.if && isStopEvent(event)) {
      warn(`a ${event} hook with if never runs, since if is a test of a tool call.`);
      return [];
    }
    const scope = { event, matcher, condition: parseIf(entry.if, warn) };
    const unfit = whyUnfit(entry);
    if (!unfit) return [{ ...scope, ...parseCommand(event, entry, warn) }];
    const blocks = isGuardEvent(event) && !isTrueValue(entry.async);
    const outcome = blocks ? `, and blocks ${matcher ?? "every call"}` : "";
    warn(`a ${event} hook does not run${outcome}: ${unfit}.`);
    return blocks ? [{ ...scope, command: "", timeout: 0, unsupportedReason: unfit }] : [];
  });
}

function parseMatcher(event: HookEvent, written: unknown, warn: Warn): string | undefined {
  const items = [written ?? []].flat();
  const matcher = items.map((it) => typeof it === "string" ? it.trim() : "(").join("|");
  if (/^(\*|\.\*)?$/.test(matcher)) return undefined;
  if (!isValidMatcher(matcher)) {
    warn(`the ${event} matcher ${matcher} is not a regular expression, so it takes every call.`);
    return undefined;
  }
  if (!matchesSomeTool(matcher)) {
    warn(`the ${event} matcher ${matcher} fits no tool that knack has, so its hooks never run.`);
  }
  return matcher;
}

function parseIf(written: unknown, warn: Warn): PermissionRule | undefined {
  if (!written) return undefined;
  const rule = typeof written === "string" ? parseHookCondition(written) : undefined;
  if (!rule) {
    const shown = oneLine(JSON.stringify(written), 100);
    warn(`if: ${shown} is not a rule that knack knows, so its hook runs whatever the call holds.`);
  }
  return rule;
}

function whyUnfit({ type = "command", command, args, shell = "bash" }: Mapping): string | false {
  if (type !== "command") return `knack runs only type: command, and its type is ${type}`;
  if (typeof command !== "string" || !command.trim()) return "it has no command";
  const isList = Array.isArray(args) && args.every((arg) => typeof arg === "string");
  if (args && !isList) return "its args are not a list of strings";
  if (!args && shell !== "bash") return `knack runs only shell: bash, and its shell is ${shell}`;
  const option = /\$\{user_config\.[^}]*\}/.exec(`${command} ${args}`)?.[0];
  return !!option && `knack has no value for ${option}`;
}

function parseCommand(event: HookEvent, entry: Mapping, warn: Warn): Omit<Hook, "event"> {
  for (const key of Object.keys(entry)) {
    if (!KEYS.includes(key) && key !== "description") {
      warn(`${key} has no effect in a ${event} hook.`);
    }
  }
  const seconds = Number(entry.timeout ?? DEFAULT_SECONDS);
  if (!(seconds > 0)) {
    warn(`a hook's timeout is not a number of seconds: ${DEFAULT_SECONDS} is used.`);
  }
  const rewakes = isTrueValue(entry.asyncRewake);
  const isAsync = rewakes || isTrueValue(entry.async);
  if (isAsync) {
    const key = rewakes ? "asyncRewake" : "async";
    warn(`a ${event} hook with ${key} blocks nothing, but the agent waits for it to end.`);
  }
  const command = entry.command as string;
  return {
    // Left to a shell, a bare `bash` would run its input, which is the model's text, as a script.
    command: Array.isArray(entry.args) ? shellJoin([command, ...entry.args]) : command,
    timeout: seconds > 0 ? Math.min(seconds, MAX_SECONDS) : DEFAULT_SECONDS,
    statusMessage: typeof entry.statusMessage === "string" ? entry.statusMessage : undefined,
    once: isTrueValue(entry.once),
    async: rewakes ? "rewake" : isAsync ? "quiet" : undefined,
    blocksOnFailure: entry.onFailure === "block" && !isStopEvent(event),
  };
}
