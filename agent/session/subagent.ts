/** Runs subagents: with a skill, with an agent definition, or with only a task. */
import {
  type AgentLoop,
  type Image,
  type Outcome,
  outcomeFromError,
  type UserMessage,
} from "../core/mod.ts";
import type { ThreadState } from "../history/mod.ts";
import type { HookRunner } from "../hooks/mod.ts";
import type { Skill, SkillCall, SkillRunner } from "../skill/mod.ts";
import { type AgentSetup, buildAgent } from "./agent.ts";
import {
  buildAgentPrompt,
  buildSkillPrompt,
  buildTaskPrompt,
  selectThread,
  type SubagentPrompt,
  summarizeTask,
} from "./subagent_prompt.ts";
import { prepareSkill, type RenderedSkill } from "./prepare_skill.ts";
import { reportToToolResult, RunTracker, type SubagentReport } from "./report.ts";
import { type Delegation, subagentTools } from "./agent_tools.ts";
import { SUBAGENT_TOOL, type TaskRunner } from "./subagent_tool.ts";

const MAX_STOP_BLOCKS = 3;

/** The tool call that starts a subagent. A `/name` typed by the user has no call id. */
interface StartOptions {
  id?: string;
  images?: Image[];
  signal: AbortSignal;
}

export interface SkillReport extends SubagentReport {
  renderedSkill: RenderedSkill;
}

export function createDelegation(parent: AgentSetup): Delegation {
  const delegate: SkillRunner = async (call, context) => {
    const report = await runSkill(parent, call, context);
    context.signal.throwIfAborted();
    return reportToToolResult(report, call.final);
  };
  const delegateTask: TaskRunner = async (task, agent, context) => {
    const report =
      await (agent ? runAgent(parent, agent, task, context) : runTask(parent, task, context));
    context.signal.throwIfAborted();
    return reportToToolResult(report);
  };
  return { delegate, delegateTask };
}

/** Runs a skill in a subagent until it answers, fails or is cancelled. */
export async function runSkill(
  parent: AgentSetup,
  call: SkillCall,
  start: StartOptions,
): Promise<SkillReport> {
  const tracker = new RunTracker(parent.services);
  const prepared = await prepareSkill(parent, call, tracker.onEvent, start.signal);
  const skill = { name: call.skill.name, digest: prepared.digest };
  // Race: do not await between selecting the thread and marking it as running, or a parallel call
  // could select the same thread.
  const thread = selectThread(parent.services, call, skill.digest, prepared.setup.profile?.name);
  const setup = { ...prepared.setup, thread, tracker };
  const prompt = buildSkillPrompt(setup, prepared, call);
  const report = await runSubagent({ parent, setup, prompt, skill, hasStopHooks: true }, start);
  return { ...report, renderedSkill: prepared };
}

/** Runs an agent definition. Unlike a skill, it gets a new thread and none of the conversation. */
async function runAgent(
  parent: AgentSetup,
  agent: Skill,
  task: string,
  start: StartOptions,
): Promise<SubagentReport> {
  const tracker = new RunTracker(parent.services);
  const call = { skill: agent, task, args: "", fresh: true };
  const prepared = await prepareSkill(parent, call, tracker.onEvent, start.signal);
  const thread = parent.services.conversation.newThread();
  const setup = { ...prepared.setup, parent, thread, tracker };
  const prompt = buildAgentPrompt(setup, prepared, task);
  return await runSubagent({ parent, setup, prompt, hasStopHooks: true }, start);
}

/** Runs a plain subagent, which gets its parent's tools, permissions and hooks, but no history. */
function runTask(parent: AgentSetup, task: string, start: StartOptions): Promise<SubagentReport> {
  const { services, scope } = parent;
  const tracker = new RunTracker(services);
  const knownAgents = services.agents.relatedTo(task);
  const setup = {
    ...parent,
    parent,
    tracker,
    scope: scope.child(scope.nextChildId(SUBAGENT_TOOL), SUBAGENT_TOOL, tracker.onEvent),
    projectInstructions: services.createProjectInstructions(),
    thread: services.conversation.newThread(),
    knownAgents: () => knownAgents,
  };
  return runSubagent({ parent, setup, prompt: buildTaskPrompt(setup, task) }, start);
}

interface SubagentRun {
  parent: AgentSetup;
  setup: AgentSetup & { tracker: RunTracker };
  prompt: SubagentPrompt;
  /** Undefined for a subagent that the `subagent` tool started. */
  skill?: ThreadState["skill"];
  /** False for a plain subagent, whose hooks are its parent's. */
  hasStopHooks?: boolean;
}

/** Runs a subagent. Marks its thread as in use meanwhile, and records the start and the end. */
async function runSubagent(
  { parent, setup, prompt, skill, hasStopHooks }: SubagentRun,
  { id, images, signal }: StartOptions,
): Promise<SubagentReport> {
  const {
    services: { conversation, runningSubagents },
    scope,
    hooks,
    tracker,
    thread: { id: thread },
  } = setup;
  const tools = subagentTools(setup, createDelegation(setup));
  const { agent, compactor } = buildAgent(setup, prompt.instructions, tools);
  const message = { ...prompt.message, images };
  const task = summarizeTask(message.text);

  runningSubagents.set(thread, compactor);
  const [caller, profile] = [parent.thread.id, setup.profile?.name];
  conversation.record({ type: "run", thread, caller, call: id, task, skill, profile });
  const work = hasStopHooks && hooks
    ? runWithStopHooks(agent, hooks, message, signal)
    : agent.run(message, signal);
  const outcome = tracker.correctOutcome(
    await work.catch((error) => outcomeFromError(error, signal)),
  );
  conversation.record({ type: "ended", thread, status: outcome.status, text: outcome.text });
  runningSubagents.delete(thread);

  scope.emit({ type: "done", ...outcome });
  const changed = signal.aborted ? [] : await tracker.changedFiles(scope.agentId);
  const notes = setup.services.runner.files.describeIn(outcome.text);
  const isReasonPrivate = tracker.isReasonPrivate || profile !== parent.profile?.name;
  if (isReasonPrivate && parent.tracker) parent.tracker.isReasonPrivate = true;
  // The text of the tool result omits a private reason, so show the reason as a notice.
  const reason = outcome.reasonForUser ?? outcome.reason;
  if (isReasonPrivate && id && reason && !signal.aborted) scope.notice(reason);
  return { ...outcome, changed, notes, halted: !!hooks?.haltReason, isReasonPrivate };
}

/** Runs the agent, and runs it again with the reason each time a Stop hook blocks its answer. */
async function runWithStopHooks(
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
      return {
        ...outcome,
        status: "failed",
        reason: `The skill's Stop hook keeps blocking its answer: ${reason}`,
      };
    }
    const note = `A hook of this skill says that you are not done: ${reason}`;
    outcome = await agent.run({ role: "user", text: "", note }, signal);
  }
  return outcome;
}
