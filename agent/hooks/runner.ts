/** Runs a skill's hooks before and after its subagent's tool calls, and when the subagent stops. */
import {
  type CallContext,
  errorMessage,
  errorToToolResult,
  oncePerText,
  type Plan,
  RefusalError,
  resultDisplay,
  type Tool,
  type ToolResult,
  toToolResult,
} from "../core/mod.ts";
import type { CommandResult } from "../exec/mod.ts";
import { asMapping, type Mapping, type Places } from "../fs/mod.ts";
import { matchesHookCondition } from "../permission/mod.ts";
import { type Hook, type HookEvent, isGuardEvent, isStopEvent } from "./config.ts";
import { formatHookInput } from "./input.ts";
import { matchesTool } from "./matcher.ts";
import { type HookReply, parseHookReply } from "./reply.ts";
import { applyUpdatedInput, type HookCall, toHookCall, toToolResponse } from "./tool_call.ts";

export interface HookContext {
  places: Places;
  sessionId: string;
  /** Expands the placeholders in the hook's command and runs it. Throws if the Gate refuses. */
  run(hook: Hook, stdin: string, signal: AbortSignal): Promise<CommandResult>;
  /** Shows a message to the user. */
  notice(text: string): void;
}

/** Runs the hooks of one run of a skill: the skill's own hooks and its plugin's. */
export class HookRunner {
  #haltReason?: string;
  #hooks: readonly Hook[];
  readonly #noticeOnce: (text: string) => void;

  /**
   * @param parent The runner of the calling skill. Its tool call hooks apply here too, so that a
   * skill cannot bypass a guard by delegating to another skill.
   */
  constructor(
    private readonly skill: { name: string; dir: string },
    hooks: readonly Hook[],
    private readonly context: HookContext,
    private readonly parent?: HookRunner,
  ) {
    // Skills and agents of one plugin share its hooks, which must not run twice for one call.
    this.#hooks = hooks.filter((hook) => isStopEvent(hook.event) || !parent?.runs(hook));
    this.#noticeOnce = oncePerText(context.notice);
  }

  /** Why the whole turn must end. Set once a hook has returned `continue: false`. */
  get haltReason(): string | undefined {
    return this.#haltReason ?? this.parent?.haltReason;
  }

  /** Whether this runner, or that of a calling skill, has the hook. */
  runs(hook: Hook): boolean {
    return this.#hooks.includes(hook) || !!this.parent?.runs(hook);
  }

  /** Returns a tool that runs the matching hooks before and after each call of `tool`. */
  wrap(tool: Tool): Tool {
    const inner = this.parent?.wrap(tool) ?? tool;
    if (this.#hooks.length === 0) return inner;
    return { ...inner, plan: (input, context) => this.#plan(inner, input, context) };
  }

  /**
   * Runs the Stop and SubagentStop hooks. Returns their feedback if the subagent has to continue,
   * and undefined if it may stop.
   *
   * @param isRetry Whether these hooks have already rejected an answer (`stop_hook_active`).
   */
  async runStopHooks(
    answer: string,
    isRetry: boolean,
    signal: AbortSignal,
  ): Promise<string | undefined> {
    const hooks = this.#hooks.filter(({ event }) => isStopEvent(event));
    const payload = { last_assistant_message: answer, stop_hook_active: isRetry };
    const replies = await this.#runHooks(hooks, payload, signal);
    return this.haltReason ? undefined : feedbackForModel(replies).join("\n") || undefined;
  }

  /** Plans a call and runs its guards. This precedes the Gate, which judges the modified call. */
  async #plan(tool: Tool, input: unknown, context: CallContext): Promise<Plan> {
    const { places } = this.context;
    let args = asMapping(input);
    let plan = await tool.plan(input, context);
    if (this.haltReason) return this.#haltedPlan();
    let call = toHookCall(tool.name, args, plan.actions, places);

    const events: HookEvent[] = hasSideEffects(call)
      ? ["PreToolUse", "PermissionRequest"]
      : ["PreToolUse"];
    const replies = await this.#runCallHooks(events, call, {}, context);
    if (this.haltReason) return this.#haltedPlan();
    const blockReason = replies.find((reply) => reply.blockReason)?.blockReason;
    if (blockReason) throw blockedError(blockReason);

    const updatedInput = replies.findLast((reply) => reply.updatedInput)?.updatedInput;
    if (updatedInput) {
      try {
        args = applyUpdatedInput(call, args, updatedInput);
      } catch (error) {
        throw blockedError(errorMessage(error));
      }
      plan = await tool.plan(args, context);
      call = toHookCall(tool.name, args, plan.actions, places);
    }
    const askReason = replies.find((reply) => reply.askReason)?.askReason;
    if (askReason && plan.actions.length === 0) {
      throw blockedError(`it requires approval, but ${tool.name} has no prompt: ${askReason}`);
    }
    return {
      ...plan,
      forcePrompt: askReason ? `A hook of ${this.skill.name} asks: ${askReason}` : plan.forcePrompt,
      run: (signal, grant) =>
        this.#runCall(() => plan.run(signal, grant), call, replies, { ...context, signal }),
    };
  }

  /** Runs an approved call and the hooks that follow it, and adds all feedback to the result. */
  async #runCall(
    run: () => ReturnType<Plan["run"]>,
    call: HookCall,
    guardReplies: HookReply[],
    context: CallContext,
  ): Promise<ToolResult> {
    const start = Date.now();
    let result: ToolResult;
    try {
      result = toToolResult(await run());
    } catch (error) {
      if (context.signal.aborted || error instanceof RefusalError) throw error;
      result = errorToToolResult(error);
    }
    const duration_ms = Date.now() - start;
    const event = result.failed ? "PostToolUseFailure" : "PostToolUse";
    const payload = result.failed
      ? { error: result.text, is_interrupt: false, duration_ms }
      : { tool_response: toToolResponse(call, result), duration_ms };
    const replies = await this.#runCallHooks([event], call, payload, context);

    const output = replies.findLast((reply) => reply.updatedOutput !== undefined)?.updatedOutput;
    const display = resultDisplay(result);
    if (output !== undefined) {
      result = { text: output, display, failed: result.failed, end: result.end };
    }
    const feedback = feedbackForModel([...guardReplies, ...replies])
      .map((text) => `A hook of this skill says: ${text}`);
    if (feedback.length > 0) {
      // Drop `final`, which would end the run before the model has read what the hooks said before
      // and after the call.
      const text = [result.text, ...feedback].join("\n\n");
      const notes = [...display.notes ?? [], ...feedback];
      result = { ...result, final: undefined, text, display: { ...display, notes } };
    }
    return this.haltReason ? this.#haltedResult(result) : result;
  }

  #halt(reason: string): void {
    this.#haltReason = reason;
    if (this.parent) this.parent.#halt(reason);
  }

  #haltedPlan(): Plan {
    return { actions: [], run: () => this.#haltedResult({ text: "" }) };
  }

  #haltedResult(result: ToolResult): ToolResult {
    return {
      ...result,
      text: `${result.text}\n\nA hook of this skill stopped the run.`.trim(),
      display: { ...resultDisplay(result), status: "A hook of this skill stopped the run." },
      failed: true,
      end: { status: "failed", text: "", reason: this.haltReason },
    };
  }

  /** Runs the hooks for these events whose `matcher` and `if` select the call. */
  #runCallHooks(
    events: HookEvent[],
    call: HookCall,
    extraPayload: Mapping,
    { id, signal }: CallContext,
  ): Promise<HookReply[]> {
    const ruleContext = { places: this.context.places, skillDir: this.skill.dir };
    // An edit also reads its file, but `if: Read(...)` must not match edits, so drop that read.
    const actions = call.actions.filter(({ kind }) => kind !== "read" || !hasSideEffects(call));
    const hooks = this.#hooks.filter(({ event, matcher, condition }) =>
      events.includes(event) && (!matcher || matchesTool(matcher, call)) &&
      (!condition || matchesHookCondition(condition, actions, ruleContext))
    );
    const payload = { tool_name: call.claudeName, tool_input: call.input, tool_use_id: id };
    return this.#runHooks(hooks, { ...payload, ...extraPayload }, signal, call);
  }

  /** Runs hooks in order, until one ends the turn or blocks the call. */
  async #runHooks(
    hooks: Hook[],
    payload: Mapping,
    signal: AbortSignal,
    call?: HookCall,
  ): Promise<HookReply[]> {
    const replies: HookReply[] = [];
    for (const hook of hooks) {
      const reply = await this.#runHook(hook, payload, signal, call);
      replies.push(reply);
      const { notices, haltReason, blockReason } = reply;
      for (const notice of notices) this.#noticeOnce(notice);
      if (haltReason) this.#halt(`A hook of ${this.skill.name} stopped the run: ${haltReason}`);
      if (haltReason || (blockReason && isGuardEvent(hook.event))) break;
    }
    return replies;
  }

  async #runHook(
    hook: Hook,
    payload: Mapping,
    signal: AbortSignal,
    call?: HookCall,
  ): Promise<HookReply> {
    if (hook.unsupportedReason) {
      return { blockReason: `it cannot run: ${hook.unsupportedReason}.`, notices: [] };
    }
    const { context } = this;
    const stdin = formatHookInput(hook, context, payload);
    if (hook.statusMessage) this.#noticeOnce(hook.statusMessage);
    try {
      const result = await context.run(hook, stdin, signal);
      const reply = parseHookReply(hook, result);
      const hasPassed = result.code === 0 && !reply.blockReason;
      if (hook.once && hasPassed) this.#hooks = this.#hooks.filter((other) => other !== hook);
      return reply;
    } catch (error) {
      signal.throwIfAborted();
      return replyWhenNotRun(hook, errorMessage(error), call);
    }
  }
}

/**
 * The reply for a hook that was refused or could not be started. A guard fails closed, with one
 * exception: a catch-all guard lets calls without side effects through. Such a guard is rarely
 * meant for reads, and a skill that cannot read is useless.
 */
function replyWhenNotRun(hook: Hook, reason: string, call?: HookCall): HookReply {
  const isCatchAll = !hook.matcher && !hook.condition && !hook.blocksOnFailure;
  const shouldBlock = call && isGuardEvent(hook.event) && !hook.async &&
    (!isCatchAll || hasSideEffects(call));
  return shouldBlock
    ? { blockReason: `it must run before the call, but could not. ${reason}`, notices: [] }
    : { notices: [`The ${hook.event} hook did not run. ${reason}`] };
}

/** Every kind of action except a read counts, so a new kind is guarded by default. */
function hasSideEffects({ actions }: HookCall): boolean {
  return actions.some((action) => action.kind !== "read");
}

function blockedError(reason: string): RefusalError {
  return new RefusalError(`A hook of this skill blocked the call: ${reason}`);
}

function feedbackForModel(replies: HookReply[]): string[] {
  return replies.flatMap((reply) => [reply.blockReason, reply.additionalContext])
    .filter((text) => text !== undefined);
}
