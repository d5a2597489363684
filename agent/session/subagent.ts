/** Sub-agents: one that runs a skill, one that runs an errand, and the tools that start them. */
import * as z from "zod";
import {
  type Agent,
  type CallContext,
  defineTool,
  failure,
  type Image,
  type Model,
  type Outcome,
  paragraphs,
  type Tool,
  type UserMessage,
} from "../core/mod.ts";
import { sha256 } from "../disk/mod.ts";
import type { ThreadState } from "../history/mod.ts";
import { offers } from "../permit/mod.ts";
import {
  type Delegate,
  Hooks,
  loadSkill,
  noticesOf,
  renderBody,
  searchTools,
  type Skill,
  type SkillCall,
} from "../skill/mod.ts";
import { askUser, builtinTools } from "../tools/mod.ts";
import { actorOf } from "./actor.ts";
import { type AgentSetup, createAgent, workspaceOf } from "./agent.ts";
import { catchUp, gistOf, guidelines, otherSkills, threadFor } from "./briefing.ts";
import type { Reading } from "./guidelines.ts";
import { loadSkillTool } from "./lend.ts";
import { errandInstructions, skillInstructions } from "./prompts.ts";
import { type Report, resultOf, Witness } from "./report.ts";
import type { Scope } from "./scope.ts";
import type { Services } from "./services.ts";
import { stageOf } from "./stage.ts";

const MAX_DEPTH = 5;
const MAX_STOP_BLOCKS = 3;
const ERRAND = "subagent";

/** The call that starts a sub-agent. One that the user makes with `/name` has no id. */
type Start = Pick<CallContext, "signal"> & { id?: string; images?: Image[] };

export interface SkillReport extends Report {
  reading: Reading;
}

export function delegateFrom(caller: AgentSetup): Delegate {
  return async (call, context) => {
    const report = await runSkill(caller, call, context);
    context.signal.throwIfAborted();
    return resultOf(report, call.final);
  };
}

export async function runSkill(
  caller: AgentSetup,
  call: SkillCall,
  start: Start,
): Promise<SkillReport> {
  const { services } = caller;
  const { places } = services.options;
  const { signal, images } = start;
  const { name } = call.skill;
  if (caller.scope.chain.some((actor) => actor.name === name)) {
    throw new Error(`${name} is already running, and skills cannot call each other in a circle.`);
  }

  // Body and limits come from one reading of the file, made now.
  const { skill, document: { body } } = loadSkill(call.skill);
  const witness = new Witness(services);
  const label = caller.scope.labelFor(name);
  const home = await actorOf(skill, places);
  const scope = caller.scope.below(label, home, witness.hear);
  const unlimited = { ...home, ceiling: undefined, disallowed: undefined };
  const stage = stageOf(services, scope, home, caller.scope.below(label, unlimited, witness.hear));
  for (const notice of noticesOf(skill)) services.sayOnce(notice);
  const rendered = await renderBody(body, skill, call.args, stage, signal);
  const hooks = new Hooks(skill, stage, caller.hooks);
  const model = await modelFor(services, skill, scope);
  const digest = await sha256(`${skill.path}\n${rendered}`);

  // Nothing is awaited from here until the thread is taken, so no other call can take it too.
  const thread = threadFor(services, call, digest);
  const guide = services.guide();
  const setup = { services, scope, thread, model, guide, skill: home, hooks, extraTools: () => [] };
  const heard = catchUp(services, thread, call);
  const others = otherSkills(services, scope, call.task, rendered);
  const instructions = skillInstructions(skill, rendered, places, [
    ...guide.opening(),
    ...guide.mentioned(`${heard}\n${call.task}`),
    ...guidelines(services, name),
    others.all,
  ]);
  const text = call.task.trim() || "Go ahead.";
  const note = paragraphs(heard, others.fitting) || undefined;
  const message: UserMessage = { role: "user", text, note, images };
  const origin = {
    caller: caller.thread.id,
    call: start.id,
    task: call.task,
    skill: { name, digest },
  };
  const work = (): Promise<Outcome> =>
    untilHooksAgree(agentOf(setup, instructions), hooks, message, signal);
  const report = await runOn(setup, origin, witness, work, signal);
  return { ...report, halted: !!hooks.halted, reading: { skill, body, rendered } };
}

/** An errand has its caller's tools, rights and hooks, and nothing of its conversation. */
export function errandTool(caller: AgentSetup): Tool {
  return defineTool({
    name: ERRAND,
    description:
      "Give an errand to a helper that has your tools and a fresh context, and get its answer. Several run side by side.",
    schema: z.object({ task: z.string().describe("all that it needs to know") }),
    parallel: true,
    plan: ({ task }, { id, signal }) => ({
      effects: [],
      async run() {
        if (!task.trim()) throw new Error("The task is empty.");
        const report = await runErrand(caller, task, { id, signal });
        signal.throwIfAborted();
        return resultOf(report);
      },
    }),
  });
}

function runErrand(employer: AgentSetup, task: string, { id, signal }: Start): Promise<Report> {
  const { services } = employer;
  const witness = new Witness(services);
  const scope = employer.scope.below(employer.scope.labelFor(ERRAND), ERRAND, witness.hear);
  const guide = services.guide();
  const setup = { ...employer, employer, scope, guide, thread: services.conversation.newThread() };
  const others = otherSkills(services, scope, task);
  const instructions = errandInstructions(services.options.places, setup.skill?.dir, [
    ...guide.opening(),
    ...guide.mentioned(task),
    ...guidelines(services),
    others.all,
  ]);
  const message: UserMessage = { role: "user", text: task, note: others.fitting || undefined };
  const work = (): Promise<Outcome> => agentOf(setup, instructions).run(message, signal);
  return runOn(setup, { caller: employer.thread.id, call: id, task }, witness, work, signal);
}

/** Holds a thread while `work` runs, and records the start and the end. */
async function runOn(
  { services: { conversation, busy }, scope, thread }: AgentSetup,
  origin: { caller: string; call?: string; task: string; skill?: ThreadState["skill"] },
  witness: Witness,
  work: () => Promise<Outcome>,
  signal: AbortSignal,
): Promise<Report> {
  busy.add(thread.id);
  conversation.record({ type: "run", thread: thread.id, ...origin, task: gistOf(origin.task) });
  const outcome = witness.judge(await work().catch((error) => failure(error, signal)));
  const { status, text } = outcome;
  conversation.record({ type: "ended", thread: thread.id, status, text });
  busy.delete(thread.id);
  scope.emit({ type: "done", ...outcome });
  return { ...outcome, changed: signal.aborted ? [] : witness.changedFiles(scope.label) };
}

function agentOf(setup: AgentSetup, instructions: string): Agent {
  const { services: { gate, catalog, conversation }, scope, thread } = setup;
  const ask = askUser(async (question, signal) => {
    const answer = await gate.question([...scope.agent], question, signal);
    if (answer === undefined) return undefined;
    conversation.record({ type: "answered", thread: thread.id, question, answer });
    return answer;
  });
  const may = (use: "ask" | "skill"): boolean => scope.chain.every((actor) => offers(actor, use));
  const mayHandOn = scope.agent.length < MAX_DEPTH;
  const [find, use] = searchTools(catalog, delegateFrom(setup));
  const own = [
    ...builtinTools(workspaceOf(setup), scope.chain),
    ...may("ask") ? [ask] : [],
    ...may("skill") ? [find, ...mayHandOn ? [use] : [], loadSkillTool(setup)] : [],
    ...mayHandOn ? [errandTool(setup)] : [],
  ];
  const tools = (): Tool[] => {
    const extra = setup.extraTools();
    return [...yieldingTo(extra, own), ...extra];
  };
  return createAgent(setup, instructions, tools).agent;
}

/** A built-in tool takes another name where a user's skill or tool has its own. */
export function yieldingTo(theirs: readonly Tool[], ours: readonly Tool[]): Tool[] {
  const taken = new Set(theirs.map(({ name }) => name));
  return ours.map((tool) => {
    let { name } = tool;
    while (taken.has(name)) name = `knack_${name}`;
    return { ...tool, name };
  });
}

async function untilHooksAgree(
  agent: Agent,
  hooks: Hooks,
  message: UserMessage,
  signal: AbortSignal,
): Promise<Outcome> {
  let outcome = await agent.run(message, signal);
  for (let blocks = 0; outcome.status === "done"; blocks++) {
    const reason = await hooks.stop(outcome.text, blocks > 0, signal);
    if (hooks.halted) return { ...outcome, status: "failed", reason: hooks.halted };
    if (!reason) break;
    if (blocks === MAX_STOP_BLOCKS) {
      return { ...outcome, status: "failed", reason: `Its Stop hook still objects: ${reason}` };
    }
    const note = `A hook of this skill says that you are not done: ${reason}`;
    outcome = await agent.run({ role: "user", text: "", note }, signal);
  }
  return outcome;
}

async function modelFor({ options }: Services, skill: Skill, scope: Scope): Promise<Model> {
  if (!skill.model || skill.model === "inherit" || !options.modelNamed) return options.model;
  const model = await options.modelNamed(skill.model);
  if (!model) {
    scope.notice(
      `${skill.name} asks for the model ${skill.model}, which this endpoint does not list. Using the current one.`,
    );
  }
  return model ?? options.model;
}
