/** Runs a skill's hooks around its agent's calls, and when that agent stops. */
import {
  type CallContext,
  deduplicated,
  errorMessage,
  type Plan,
  RefusalError,
  type Tool,
  type ToolResult,
  toToolResult,
} from "../core/mod.ts";
import type { CommandResult } from "../exec/mod.ts";
import { asMapping, type Mapping, type Places } from "../fs/mod.ts";
import { matchesHookCondition } from "../permission/mod.ts";
import { type Hook, type HookEvent, isGuardEvent, isStopEvent } from "./config.ts";
import { type HookReply, parseHookReply } from "./reply.ts";
import {
  applyUpdatedInput,
  type HookCall,
  matchesTool,
  toHookCall,
  toToolResponse,
} from "./tool_call.ts";

const SAYS = "A hook of this skill says:";

function blocked(reason: string): RefusalError {
  return new RefusalError(`A hook of this skill blocked the call: ${reason}`);
}

function hasSideEffects({ actions }: HookCall): boolean {
  return actions.some((action) => action.kind !== "read");
}

/** What the hooks of one skill run need from the conversation. */
export interface HookContext {
  places: Places;
  sessionId: string;
  /** Expands the command's placeholders and runs it. Throws if the Gate refuses it. */
  run(hook: Hook, stdin: string, signal: AbortSignal): Promise<CommandResult>;
  notice(text: string): void;
}

/** The hooks of one run of a skill: its own, and those of its plugin. */
export class HookRunner {
  #halted?: string;
  #hooks: readonly Hook[];
  readonly #noticeOnce: (text: string) => void;

  /** @param outer The calling skill's hooks. They apply too, so that delegating cannot evade them. */
  constructor(
    private readonly skill: { name: string; dir: string },
    hooks: readonly Hook[],
    private readonly context: HookContext,
    private readonly outer?: HookRunner,
  ) {
    this.#hooks = hooks;
    this.#noticeOnce = deduplicated(context.notice);
  }

  /** Why the whole turn ends, once a hook has answered `continue: false`. */
  get haltReason(): string | undefined {
    return this.#halted ?? this.outer?.haltReason;
  }

  /** The same tool, with the hooks before and after each call. */
  wrap(bare: Tool): Tool {
    const tool = this.outer?.wrap(bare) ?? bare;
    if (this.#hooks.length === 0) return tool;
    return { ...tool, plan: (input, context) => this.#plan(tool, input, context) };
  }

  /** Why the agent may not stop yet, if a hook says so. */
  async runStopHooks(
    answer: string,
    again: boolean,
    signal: AbortSignal,
  ): Promise<string | undefined> {
    const replies = await this.#fire(this.#hooks.filter(({ event }) => isStopEvent(event)), {
      last_assistant_message: answer,
      stop_hook_active: again,
    }, signal);
    return this.haltReason ? undefined : feedbackOf(replies).join("\n") || undefined;
  }

  async #plan(tool: Tool, input: unknown, context: CallContext): Promise<Plan> {
    const { places } = this.context;
    let given = asMapping(input);
    let plan = await tool.plan(input, context);
    if (this.haltReason) return this.#haltedPlan();
    let call = toHookCall(tool.name, given, plan.actions, places);

    const events: HookEvent[] = hasSideEffects(call)
      ? ["PreToolUse", "PermissionRequest"]
      : ["PreToolUse"];
    const replies = await this.#onCall(events, call, {}, context);
    if (this.haltReason) return this.#haltedPlan();
    const objection = replies.find((reply) => reply.objection)?.objection;
    if (objection) throw blocked(objection);

    const updated = replies.findLast((reply) => reply.input)?.input;
    if (updated) {
      try {
        given = applyUpdatedInput(call, given, updated);
      } catch (error) {
        throw blocked(errorMessage(error));
      }
      plan = await tool.plan(given, context);
      call = toHookCall(tool.name, given, plan.actions, places);
    }
    const ask = replies.find((reply) => reply.ask)?.ask;
    if (ask && plan.actions.length === 0) {
      throw blocked(`it wants a person to approve ${tool.name}, which has no prompt: ${ask}`);
    }
    return {
      ...plan,
      forcePrompt: ask ? `A hook of ${this.skill.name} asks: ${ask}` : plan.forcePrompt,
      run: (signal) => this.#run(plan, call, replies, { ...context, signal }),
    };
  }

  async #run(
    plan: Plan,
    call: HookCall,
    before: HookReply[],
    context: CallContext,
  ): Promise<ToolResult> {
    const start = Date.now();
    let result: ToolResult;
    try {
      result = toToolResult(await plan.run(context.signal));
    } catch (error) {
      if (context.signal.aborted || error instanceof RefusalError) throw error;
      result = { text: `Error: ${errorMessage(error)}`, failed: true };
    }
    const duration_ms = Date.now() - start;
    const after = result.failed
      ? await this.#onCall(["PostToolUseFailure"], call, {
        error: result.text,
        is_interrupt: false,
        duration_ms,
      }, context)
      : await this.#onCall(["PostToolUse"], call, {
        tool_response: toToolResponse(call, result),
        duration_ms,
      }, context);

    const output = after.findLast((reply) => reply.output !== undefined)?.output;
    if (output !== undefined) result = { text: output, failed: result.failed, end: result.end };
    const feedback = feedbackOf([...before, ...after]).map((text) => `${SAYS} ${text}`);
    if (feedback.length > 0) {
      // A final answer would end the run before the model has read this.
      result = { ...result, final: undefined, text: [result.text, ...feedback].join("\n\n") };
    }
    return this.haltReason ? this.#ended(result) : result;
  }

  #halt(reason: string): void {
    this.#halted = reason;
    if (this.outer) this.outer.#halt(reason);
  }

  #haltedPlan(): Plan {
    return { actions: [], run: () => this.#ended({ text: "" }) };
  }

  #ended(result: ToolResult): ToolResult {
    return {
      ...result,
      text: `${result.text}\n\nA hook of this skill stopped the run.`.trim(),
      failed: true,
      end: { status: "failed", text: "", reason: this.haltReason },
    };
  }

  #onCall(
    events: HookEvent[],
    call: HookCall,
    more: Mapping,
    { id, signal }: CallContext,
  ): Promise<HookReply[]> {
    const matching = { places: this.context.places, skillDir: this.skill.dir };
    // An edit also reads its file, but `Read(...)` speaks of the tool for reading.
    const actions = call.actions.filter(({ kind }) => kind !== "read" || !hasSideEffects(call));
    const hooks = this.#hooks.filter(({ event, matcher, condition }) =>
      events.includes(event) && (!matcher || matchesTool(matcher, call)) &&
      (!condition || matchesHookCondition(condition, actions, matching))
    );
    const input = { tool_name: call.name, tool_input: call.input, tool_use_id: id, ...more };
    return this.#fire(hooks, input, signal, call);
  }

  /** Runs hooks in order, until one ends the turn or blocks the call. */
  async #fire(
    hooks: Hook[],
    input: Mapping,
    signal: AbortSignal,
    call?: HookCall,
  ): Promise<HookReply[]> {
    const replies: HookReply[] = [];
    for (const hook of hooks) {
      const reply = await this.#ask(hook, input, signal, call);
      replies.push(reply);
      for (const notice of reply.notices) this.#noticeOnce(notice);
      if (reply.halt) this.#halt(`A hook of ${this.skill.name} stopped the run: ${reply.halt}`);
      if (reply.halt || (reply.objection && isGuardEvent(hook.event))) break;
    }
    return replies;
  }

  async #ask(hook: Hook, input: Mapping, signal: AbortSignal, call?: HookCall): Promise<HookReply> {
    if (hook.unsupportedReason) {
      return { objection: `it cannot run here: ${hook.unsupportedReason}.`, notices: [] };
    }
    const { context } = this;
    const stdin = JSON.stringify({
      hook_event_name: hook.event,
      session_id: context.sessionId,
      // Scripts expect a file here, but knack keeps none in Claude Code's format.
      transcript_path: "/dev/null",
      cwd: context.places.project,
      permission_mode: "default",
      ...input,
    });
    if (hook.statusMessage) this.#noticeOnce(hook.statusMessage);
    try {
      const finished = await context.run(hook, stdin, signal);
      const reply = parseHookReply(hook, finished);
      const passed = finished.code === 0 && !reply.objection;
      if (hook.once && passed) this.#hooks = this.#hooks.filter((other) => other !== hook);
      return reply;
    } catch (error) {
      signal.throwIfAborted();
      // A hook for every tool is seldom meant for reads, and a skill that cannot read is no use.
      const isAimed = !!(hook.matcher || hook.condition || hook.blocksOnFailure);
      const guards = isGuardEvent(hook.event) && !hook.async && (isAimed || hasSideEffects(call!));
      return guards
        ? { objection: `it has to run first, and did not. ${errorMessage(error)}`, notices: [] }
        : { notices: [`The ${hook.event} hook did not run. ${errorMessage(error)}`] };
    }
  }
}

function feedbackOf(replies: HookReply[]): string[] {
  return replies.flatMap(({ objection, context }) => [objection ?? [], context ?? []].flat());
}
