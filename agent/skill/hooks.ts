/** A skill's hooks, in Claude Code's format: JSON on stdin, and exit code 2 to block. */
import * as z from "zod";
import { asResult, messageOf, Refusal, type Tool, type ToolResult } from "../core/mod.ts";
import { absolute, attempt, type Places } from "../disk/mod.ts";
import type { Finished } from "../exec/mod.ts";
import { quoteAll } from "../shell/mod.ts";

const EVENTS = ["PreToolUse", "PostToolUse", "Stop"] as const;

export interface Hook {
  event: typeof EVENTS[number];
  /** Which tools it is for. Without one, all. */
  matcher?: RegExp;
  command: string;
  timeout?: number;
  once: boolean;
}

const COMMAND = z.lazy(() =>
  z.object({
    command: z.string(),
    args: z.array(z.string()).optional(),
    timeout: z.coerce.number().positive().max(86_400).optional(),
    once: z.string().optional(),
  })
);
const GROUP = z.lazy(() =>
  z.object({ matcher: z.string().nullish(), hooks: z.array(z.unknown()).optional() })
);

export function parseHooks(value: unknown, warn: (message: string) => void): Hook[] {
  const byEvent = z.record(z.string(), z.unknown()).safeParse(value).data;
  if (!byEvent) {
    warn("hooks is not a mapping of events, so none will run. Write it as docs/skills.md shows.");
  }
  return Object.entries(byEvent ?? {}).flatMap(([name, groups]) => {
    const event = EVENTS.find((it) => it.toLowerCase() === name.toLowerCase());
    if (!event) warn(`${name} hooks do not run here. Use ${EVENTS.join(", ")}.`);
    return !event ? [] : [groups].flat().flatMap((written) => {
      const group = GROUP.safeParse(written).data;
      const pattern = group?.matcher?.replace(/^\*$/, "");
      const matcher = pattern ? attempt(() => new RegExp(`^(?:${pattern})$`, "i")) : undefined;
      return (group?.hooks ?? [written]).flatMap((entry): Hook[] => {
        const hook = COMMAND.safeParse(entry).data;
        if (hook && (matcher || !pattern)) {
          const command = hook.args ? quoteAll([hook.command, ...hook.args]) : hook.command;
          return [{ event, matcher, command, timeout: hook.timeout, once: hook.once === "true" }];
        }
        warn(
          `a ${event} hook will not run. Give it a command, and a matcher that is a regular expression.`,
        );
        return [];
      });
    });
  });
}

/** The names that hook scripts know our tools and their arguments by. */
const TOOL_NAMES: Record<string, string> = {
  bash: "Bash",
  run_script: "Bash",
  read_file: "Read",
  write_file: "Write",
  edit_file: "Edit",
  glob: "Glob",
  grep: "Grep",
  ask_user: "AskUserQuestion",
  use_skill: "Skill",
};

const DECISION = z.lazy(() =>
  z.object({
    decision: z.string().optional(),
    reason: z.string().optional(),
    hookSpecificOutput: z.object({
      permissionDecision: z.string().optional(),
      permissionDecisionReason: z.string().optional(),
    }).optional(),
  })
);

export interface HookOptions {
  places: Places;
  /** Runs the hook's command through the Gate. */
  run(hook: Hook, stdin: string, signal: AbortSignal): Promise<Finished>;
  notice(text: string): void;
}

/** The hooks of one run of a skill. */
export class Hooks {
  #hooks: readonly Hook[];
  readonly #id = crypto.randomUUID();

  constructor(hooks: readonly Hook[], private readonly options: HookOptions) {
    this.#hooks = hooks;
  }

  /** The same tool, with the hooks before and after each call. */
  around(tool: Tool): Tool {
    if (this.#hooks.length === 0) return tool;
    const names = [TOOL_NAMES[tool.name] ?? tool.name, tool.name];
    return {
      ...tool,
      plan: async (input, context) => {
        const plan = await tool.plan(input, context);
        const given = input as Record<string, unknown>;
        const tool_input = {
          ...given,
          command: given.command ?? plan.effects.find((effect) => effect.kind === "run")?.command,
          file_path: typeof given.path === "string"
            ? absolute(given.path, this.options.places)
            : undefined,
          old_string: given.old,
          new_string: given.new,
          replace_all: given.all,
        };
        const call = { tool_name: names[0], tool_input, tool_use_id: context.id };
        // A guard that could not run must not count as one that agreed.
        const guards = plan.effects.some((effect) => effect.kind !== "read");
        const blocked = await this.#fire("PreToolUse", names, call, context.signal, guards);
        if (blocked) throw new Refusal(`A hook of this skill blocked the call: ${blocked}`);
        return {
          effects: plan.effects,
          run: async (signal): Promise<ToolResult> => {
            const result = asResult(await plan.run(signal));
            const said = await this.#fire("PostToolUse", names, {
              ...call,
              tool_response: result.text,
            }, signal);
            return said
              ? { ...result, text: `${result.text}\n\nA hook of this skill says: ${said}` }
              : result;
          },
        };
      },
    };
  }

  /** Why the agent may not stop yet, if a hook says so. */
  stop(answer: string, again: boolean, signal: AbortSignal): Promise<string | undefined> {
    return this.#fire("Stop", undefined, {
      last_assistant_message: answer,
      stop_hook_active: again,
    }, signal);
  }

  /** Runs the matching hooks in order, and gives the reason of the first that blocks. */
  async #fire(
    event: Hook["event"],
    names: string[] | undefined,
    input: object,
    signal: AbortSignal,
    mustRun = false,
  ): Promise<string | undefined> {
    const { places, run, notice } = this.options;
    const stdin = JSON.stringify({
      hook_event_name: event,
      session_id: this.#id,
      cwd: places.project,
      ...input,
    });
    for (const hook of this.#hooks) {
      if (
        hook.event !== event || names?.some((name) => hook.matcher?.test(name) ?? true) === false
      ) continue;
      try {
        const { code, stdout, stderr } = await run(hook, stdin, signal);
        const { decision, reason, hookSpecificOutput: more } = attempt(() =>
          DECISION.parse(JSON.parse(stdout))
        ) ?? {};
        if (code === 2 || decision === "block" || more?.permissionDecision === "deny") {
          return more?.permissionDecisionReason || reason || stderr.trim() || "no reason given";
        }
        if (code !== 0) notice(`The ${event} hook failed with exit code ${code}. ${stderr.trim()}`);
        else if (hook.once) this.#hooks = this.#hooks.filter((other) => other !== hook);
      } catch (error) {
        signal.throwIfAborted();
        if (mustRun) return `it has to run first, and did not. ${messageOf(error)}`;
        notice(`The ${event} hook did not run. ${messageOf(error)}`);
      }
    }
  }
}
