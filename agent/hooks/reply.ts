/** What a hook means by its exit code and the JSON that it prints. */
import { attempt, oneLine, truncateMiddle } from "../core/mod.ts";
import type { CommandResult } from "../exec/mod.ts";
import { asMapping, isMapping, type Mapping } from "../fs/mod.ts";
import { type Hook, isGuardEvent } from "./config.ts";
import { updatedOutputText } from "./tool_call.ts";

const MAX_TEXT = 10_000;
/** The shell's codes for a program that is missing or may not be run. */
const NOT_STARTED = [126, 127];

const KEYS = new Set(
  `continue stopReason suppressOutput systemMessage decision reason hookSpecificOutput hookEventName
   permissionDecision permissionDecisionReason updatedInput additionalContext updatedToolOutput
   updatedMCPToolOutput behavior message interrupt`.split(/\s+/),
);

export interface HookReply {
  /** Why the whole turn ends. */
  halt?: string;
  /** Why the call may not run, its result is not right, or the agent may not stop. */
  objection?: string;
  /** Why a person has to approve the call. */
  ask?: string;
  /** For the model. */
  context?: string;
  input?: Mapping;
  output?: string;
  /** For the user. */
  notices: string[];
}

export function parseHookReply(hook: Hook, finished: CommandResult): HookReply {
  const { code, stdout, stderr, timedOutAfter: timedOut } = finished;
  const printed = timedOut ? undefined : attempt(() => JSON.parse(stdout));
  const reply = isMapping(printed) ? fromJson(hook, printed) : { notices: [] };
  if (code === 2 && !timedOut) {
    reply.objection ??= textOf(stderr) ?? textOf(printed?.reason) ?? "no reason given";
  } else if (!isMapping(printed)) {
    // A guard that gave no answer must not count as one that agreed.
    const unanswered = !!timedOut || NOT_STARTED.includes(code) || isGarbled(stdout);
    const fault = faultOf(finished);
    if (fault) reply.notices.push(`The ${hook.event} hook ${fault}`);
    if (fault && (hook.blocksOnFailure || (unanswered && isGuardEvent(hook.event)))) {
      reply.objection = `it ${fault}`;
    }
  }
  if (!hook.async) return reply;
  const woken = hook.async === "rewake" ? reply.objection : undefined;
  return { notices: reply.notices, context: woken ?? reply.context };
}

function isGarbled(stdout: string): boolean {
  return /"(permissionDecision|decision|continue)"\s*:/.test(stdout);
}

function faultOf(
  { code, stdout, stderr, timedOutAfter: timedOut }: CommandResult,
): string | undefined {
  if (timedOut) return `did not end within ${timedOut} s.`;
  if (isGarbled(stdout)) return "printed a decision, but not as one JSON object.";
  if (code !== 0) return `failed with exit code ${code}. ${oneLine(stderr, 500)}`.trim();
}

function textOf(value: unknown): string | undefined {
  return typeof value === "string" && value.trim()
    ? truncateMiddle(value.trim(), MAX_TEXT)
    : undefined;
}

function fromJson({ event }: Hook, printed: Mapping): HookReply {
  // Keys are taken at any of the three levels, since a misplaced "deny" still means no.
  const specific = asMapping(printed.hookSpecificOutput);
  const said = { ...printed, ...specific, ...asMapping(specific.decision) };
  const decisions = [said.behavior, said.permissionDecision, specific.decision, printed.decision]
    .filter((it) => it && !isMapping(it)).map(String);
  const refusal = decisions.find((it) => !["allow", "approve", "ask"].includes(it));
  const message = textOf(said.systemMessage);
  const reason = textOf(said.permissionDecisionReason ?? said.reason ?? said.message) ?? message;
  const halts = String(said.continue) === "false" || said.interrupt === true;
  const output = said.updatedToolOutput ?? said.updatedMCPToolOutput;

  const notices = Object.keys(said).filter((key) => !KEYS.has(key))
    .map((key) => `The ${event} hook answered with ${key}, which has no effect here.`);
  if (isGuardEvent(event) && decisions.some((it) => it === "allow" || it === "approve")) {
    notices.push(`The ${event} hook answered allow, which grants nothing here.`);
  }
  return {
    halt: halts ? textOf(said.stopReason) ?? reason ?? "no reason given" : undefined,
    objection: refusal && objectionOf(refusal, reason),
    ask: decisions.includes("ask") ? reason ?? "no reason given" : undefined,
    context: textOf(said.additionalContext),
    input: isMapping(said.updatedInput) ? said.updatedInput : undefined,
    output: output === undefined || output === null ? undefined : updatedOutputText(output),
    notices: message ? [message, ...notices] : notices,
  };
}

function objectionOf(decision: string, reason = ""): string {
  if (decision === "deny" || decision === "block") return reason || "no reason given";
  return `it answered ${decision}, which knack cannot do. ${reason}`.trim();
}
