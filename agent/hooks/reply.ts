/** Interprets a hook's exit code and the JSON that it prints. */
import { attempt, oneLine, truncateMiddle } from "../core/mod.ts";
import type { CommandResult } from "../exec/mod.ts";
import { asMapping, isMapping, type Mapping } from "../fs/mod.ts";
import { type Hook, isConversationHook, isGuardEvent } from "./config.ts";
import { updatedOutputText } from "./tool_call.ts";

const MAX_TEXT_LENGTH = 10_000;
const EXIT_BLOCK = 2;
/** The shell's exit codes for a program that is not executable or not found. */
const EXIT_NOT_STARTED = [126, 127];
const NO_REASON = "no reason given";

const KNOWN_KEYS = new Set(
  `continue stopReason suppressOutput systemMessage decision reason hookSpecificOutput hookEventName
   permissionDecision permissionDecisionReason updatedInput additionalContext updatedToolOutput
   updatedMCPToolOutput behavior message interrupt`.split(/\s+/),
);

/** What one run of a hook asks knack to do. */
export interface HookReply {
  /** From `continue: false`: end the whole turn, for this reason. */
  haltReason?: string;
  /**
   * From exit code 2, a denial, or failing closed. Before a tool call this blocks the call, and
   * afterwards it is added to the result. From a Stop hook it makes the subagent continue, and from
   * a UserPromptSubmit hook it blocks the message.
   */
  blockReason?: string;
  /** From `permissionDecision: "ask"`: the user must approve the call, for this reason. */
  askReason?: string;
  /** Extra text for the model. */
  additionalContext?: string;
  updatedInput?: Mapping;
  /** Replaces the text of the tool's result. */
  updatedOutput?: string;
  /** Messages for the user. */
  notices: string[];
}

/** Interprets a finished hook. An async hook's reply is reduced to notices and context. */
export function parseHookReply(hook: Hook, result: CommandResult): HookReply {
  const { code, stdout, stderr, timedOutAfter } = result;
  const json = timedOutAfter ? undefined : attempt(() => JSON.parse(stdout));
  const reply: HookReply = isMapping(json) ? parseJsonReply(hook, json) : { notices: [] };
  if (code === EXIT_BLOCK && !timedOutAfter) {
    reply.blockReason ??= boundedText(stderr) ?? boundedText(json?.reason) ?? NO_REASON;
  } else if (!isMapping(json)) {
    const failure = describeFailure(result);
    if (failure) reply.notices.push(`The ${hook.event} hook ${failure}`);
    else if (isConversationHook(hook)) reply.additionalContext = boundedText(stdout);
    // Fail closed: a guard that produced no usable decision must not count as allowing the call.
    const isUndecided = !!timedOutAfter || EXIT_NOT_STARTED.includes(code) ||
      mentionsDecision(stdout);
    if (failure && (hook.blocksOnFailure || (isUndecided && isGuardEvent(hook.event)))) {
      reply.blockReason = `it ${failure}`;
    }
  }
  if (!hook.async) return reply;
  const rewakeReason = hook.async === "rewake" ? reply.blockReason : undefined;
  return { notices: reply.notices, additionalContext: rewakeReason ?? reply.additionalContext };
}

/** Whether output that failed to parse as a JSON object still contains a decision key. */
function mentionsDecision(stdout: string): boolean {
  return /"(permissionDecision|decision|continue)"\s*:/.test(stdout);
}

/** Completes "The hook ..." for a hook that printed no JSON object. Undefined if it succeeded. */
function describeFailure(result: CommandResult): string | undefined {
  const { code, stdout, stderr, timedOutAfter } = result;
  if (timedOutAfter) return `timed out after ${timedOutAfter} s.`;
  if (mentionsDecision(stdout)) return "printed a decision, but not as one JSON object.";
  if (code !== 0) return `failed with exit code ${code}. ${oneLine(stderr, 500)}`.trim();
}

/** A string, trimmed and truncated. Undefined for a blank string and for any other type. */
function boundedText(value: unknown): string | undefined {
  const text = typeof value === "string" ? value.trim() : "";
  return text ? truncateMiddle(text, MAX_TEXT_LENGTH) : undefined;
}

function parseJsonReply({ event }: Hook, json: Mapping): HookReply {
  // Keys are accepted at the top level, in hookSpecificOutput and in its `decision`, so that a
  // denial at the wrong level still blocks.
  const specific = asMapping(json.hookSpecificOutput);
  const fields = { ...json, ...specific, ...asMapping(specific.decision) };
  const decisions = [fields.behavior, fields.permissionDecision, specific.decision, json.decision]
    .filter((decision) => decision && !isMapping(decision)).map(String);
  const denial = decisions.find((decision) => !["allow", "approve", "ask"].includes(decision));
  const systemMessage = boundedText(fields.systemMessage);
  const reason = boundedText(fields.permissionDecisionReason ?? fields.reason ?? fields.message) ??
    systemMessage;
  const shouldHalt = String(fields.continue) === "false" || fields.interrupt === true;
  const output = fields.updatedToolOutput ?? fields.updatedMCPToolOutput;

  const notices = Object.keys(fields).filter((key) => !KNOWN_KEYS.has(key))
    .map((key) => `The ${event} hook returned ${key}, which has no effect in knack.`);
  if (isGuardEvent(event) && (decisions.includes("allow") || decisions.includes("approve"))) {
    notices.push(`The ${event} hook returned allow, which grants nothing in knack.`);
  }
  return {
    haltReason: shouldHalt ? boundedText(fields.stopReason) ?? reason ?? NO_REASON : undefined,
    blockReason: denial && describeDenial(denial, reason),
    askReason: decisions.includes("ask") ? reason ?? NO_REASON : undefined,
    additionalContext: boundedText(fields.additionalContext),
    updatedInput: isMapping(fields.updatedInput) ? fields.updatedInput : undefined,
    updatedOutput: output === undefined || output === null ? undefined : updatedOutputText(output),
    notices: systemMessage ? [systemMessage, ...notices] : notices,
  };
}

/** A decision that knack does not support, such as `defer`, is treated as a denial. */
function describeDenial(decision: string, reason = ""): string {
  if (decision === "deny" || decision === "block") return reason || NO_REASON;
  return `it returned ${decision}, which knack does not support. ${reason}`.trim();
}
