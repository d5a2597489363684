/** Sub-agents: one that runs a skill, and one that runs an errand. */
import * as z from "zod";
import {
  type AgentLoop,
  type Image,
  type Outcome,
  outcomeFromError,
  type Tool,
  toolFromSchema,
  type UserMessage,
} from "../core/mod.ts";
import type { ThreadState } from "../history/mod.ts";
import type { HookRunner } from "../hooks/mod.ts";
import type { SkillCall, SkillRunner } from "../skill/mod.ts";
import { type AgentSetup, buildAgent } from "./agent.ts";
import {
  buildSkillPrompt,
  buildTaskPrompt,
  selectThread,
  type SubagentPrompt,
  summarizeTask,
} from "./subagent_prompt.ts";
import { prepareSkill, type RenderedSkill } from "./prepare_skill.ts";
import { reportToToolResult, RunTracker, type SubagentReport } from "./report.ts";
import { type Delegation, subagentTools } from "./agent_tools.ts";

const MAX_STOP_BLOCKS = 3;
const ERRAND = "subagent";

/** The call that starts a sub-agent. One that the user makes with `/name` has no id. */
interface Start {
  id?: string;
  images?: Image[];
  signal: AbortSignal;
}

export interface SkillReport extends SubagentReport {
  reading: RenderedSkill;
}

export function createDelegation(caller: AgentSetup): Delegation {
  const delegate: SkillRunner = async (call, context) => {
    const report = await runSkill(caller, call, context);
    context.signal.throwIfAborted();
    return reportToToolResult(report, call.final);
  };
  return { delegate, subagentTool: errandTool(caller) };
}

export async function runSkill(
  caller: AgentSetup,
  call: SkillCall,
  start: Start,
): Promise<SkillReport> {
  const witness = new RunTracker(caller.services);
  const prepared = await prepareSkill(caller, call, witness.onEvent, start.signal);
  const skill = { name: call.skill.name, digest: prepared.digest };
  // Nothing is awaited from here until the thread is taken, so no other call can take it too.
  const setup = { ...prepared.setup, thread: selectThread(caller.services, call, skill.digest) };
  const briefing = buildSkillPrompt(setup, prepared, call);
  const report = await run({ caller, setup, witness, briefing, skill }, start);
  return { ...report, reading: prepared };
}

/** An errand has its caller's tools, rights and hooks, and nothing of its conversation. */
function errandTool(caller: AgentSetup): Tool {
  return toolFromSchema({
    name: ERRAND,
    description:
      "Give an errand to a helper that has your tools and a fresh context, and get its answer. Several run side by side.",
    schema: z.object({ task: z.string().describe("all that it needs to know") }),
    parallel: true,
    plan: ({ task }, { id, signal }) => ({
      actions: [],
      async run() {
        if (!task.trim()) throw new Error("The task is empty.");
        const report = await runErrand(caller, task, { id, signal });
        signal.throwIfAborted();
        return reportToToolResult(report);
      },
    }),
  });
}

function runErrand(caller: AgentSetup, task: string, start: Start): Promise<SubagentReport> {
  const { services, scope } = caller;
  const witness = new RunTracker(services);
  const setup = {
    ...caller,
    parent: caller,
    scope: scope.child(scope.nextChildLabel(ERRAND), ERRAND, witness.onEvent),
    projectInstructions: services.createProjectInstructions(),
    thread: services.conversation.newThread(),
  };
  return run({ caller, setup, witness, briefing: buildTaskPrompt(setup, task) }, start);
}

interface Run {
  caller: AgentSetup;
  setup: AgentSetup;
  witness: RunTracker;
  briefing: SubagentPrompt;
  /** Undefined for an errand. */
  skill?: ThreadState["skill"];
}

/** Holds the thread while its agent works, and records the start and the end. */
async function run(
  { caller, setup, witness, briefing, skill }: Run,
  { id, images, signal }: Start,
): Promise<SubagentReport> {
  const {
    services: { conversation, runningSubagents: busy },
    scope,
    hooks,
    thread: { id: thread },
  } = setup;
  const tools = subagentTools(setup, createDelegation(setup));
  const { agent, compactor } = buildAgent(setup, briefing.instructions, tools);
  const message = { ...briefing.message, images };
  const task = summarizeTask(message.text);

  busy.set(thread, compactor);
  conversation.record({ type: "run", thread, caller: caller.thread.id, call: id, task, skill });
  const work = skill && hooks
    ? untilHooksAgree(agent, hooks, message, signal)
    : agent.run(message, signal);
  const outcome = witness.correctOutcome(
    await work.catch((error) => outcomeFromError(error, signal)),
  );
  conversation.record({ type: "ended", thread, status: outcome.status, text: outcome.text });
  busy.delete(thread);

  scope.emit({ type: "done", ...outcome });
  const changed = signal.aborted ? [] : await witness.changedFiles(scope.label);
  return { ...outcome, changed, halted: !!hooks?.haltReason };
}

async function untilHooksAgree(
  agent: AgentLoop,
  hooks: HookRunner,
  message: UserMessage,
  signal: AbortSignal,
): Promise<Outcome> {
  let outcome = await agent.run(message, signal);
  for (let blocks = 0; outcome.status === "done"; blocks++) {
    const reason = await hooks.runStopHooks(outcome.text, blocks > 0, signal);
    if (hooks.haltReason) return { ...outcome, status: "failed", reason: hooks.haltReason };
    if (!reason) break;
    if (blocks === MAX_STOP_BLOCKS) {
      return { ...outcome, status: "failed", reason: `Its Stop hook still objects: ${reason}` };
    }
    const note = `A hook of this skill says that you are not done: ${reason}`;
    outcome = await agent.run({ role: "user", text: "", note }, signal);
  }
  return outcome;
}
