/** Selects the thread for a skill's run, and builds the prompt that starts a subagent. */
import { joinParagraphs, oneLine, type UserMessage } from "../core/mod.ts";
import { formatCallProgress, isVisibleOn, type ThreadState } from "../history/mod.ts";
import { formatSkillList, type Skill, type SkillCall } from "../skill/mod.ts";
import type { AgentSetup } from "./agent.ts";
import type { PreparedSkillRun } from "./prepare_skill.ts";
import { whyNotLoadable } from "./load_skill.ts";
import {
  hookContextPrompt,
  keptSkillPrompt,
  skillInstructions,
  taskInstructions,
} from "./system_prompts.ts";
import type { SessionServices } from "./services.ts";

/** With up to this many other skills, a subagent is told of all of them. */
const MAX_LISTED_SKILLS = 20;
const MAX_RELEVANT_SKILLS = 8;
const MAX_DESCRIPTION_LENGTH = 300;

const OTHERS =
  "Other skills. If your task needs one, load_skill gives you its instructions, and use_skill delegates to it:";
const CALL_ONLY = "Other skills, which cannot be loaded. use_skill delegates to one:";
const PRELOAD = "First get these skills with load_skill:";
const NO_TASK =
  "This skill was named without a task. If it only sets a style or rules, confirm that in a line.";
const RECENT = "The conversation with the user so far, word for word:";
const SINCE = "The conversation since your last task, word for word:";
const INTERRUPTED =
  "An earlier run of this skill was interrupted. Do not repeat what it did. Its last steps:";

/** A task shortened to one line. It is stored, to match a retry to its interrupted thread. */
export function summarizeTask(task: string): string {
  return oneLine(task, 200);
}

/** The thread that a skill call continues, or a new one. Never one that a running subagent uses. */
export function selectThread(
  { conversation, runningSubagents }: SessionServices,
  { skill, task, fresh }: SkillCall,
  digest: string,
  profile: string | undefined,
): ThreadState {
  const same = fresh
    ? []
    : conversation.threadsForSkill(skill.name).filter((it) =>
      it.skill?.digest === digest && isVisibleOn(profile, it.profile)
    );
  const [latest] = same.slice(-1).filter(({ id }) => !runningSubagents.has(id));
  // Parallel calls that were interrupted each left a thread. Prefer the one with the same task.
  const interrupted = same.filter(({ id, isUnfinished }) =>
    isUnfinished && !runningSubagents.has(id)
  );
  return interrupted.findLast((it) => it.task === summarizeTask(task)) ?? latest ??
    interrupted.at(-1) ??
    conversation.newThread();
}

export interface SubagentPrompt {
  instructions: string;
  message: UserMessage;
}

/** The system prompt and first message for a subagent that runs a skill. */
export function buildSkillPrompt(
  setup: AgentSetup,
  { skill, rendered, serverInstructions }: PreparedSkillRun,
  call: SkillCall,
): SubagentPrompt {
  const { services, projectInstructions, thread } = setup;
  const unseen = unseenConversation(setup, call);
  const others = otherSkills(setup, call.task, rendered);
  const instructions = skillInstructions(skill, rendered, services.options, [
    ...projectInstructions.initial(),
    ...projectInstructions.forMentions(`${unseen}\n${call.task}`),
    ...hookContextPrompts(services),
    ...keptSkillPrompts(services, skill.name),
    ...serverInstructions,
    others.all,
  ]);
  const text = call.task.trim() || "Go ahead.";
  const note = joinParagraphs(
    !call.task.trim() && NO_TASK,
    unseen,
    thread.messages.length === 0 && others.relevant,
  ) || undefined;
  return { instructions, message: { role: "user", text, note } };
}

/** The system prompt and first message for a subagent that runs an agent definition. */
export function buildAgentPrompt(
  setup: AgentSetup,
  { skill: agent, rendered, serverInstructions }: PreparedSkillRun,
  task: string,
): SubagentPrompt {
  const { services, projectInstructions } = setup;
  const others = otherSkills(setup, task, rendered);
  const instructions = skillInstructions(agent, rendered, services.options, [
    ...projectInstructions.initial(),
    ...projectInstructions.forMentions(task),
    ...keptSkillPrompts(services),
    ...serverInstructions,
    others.all,
  ]);
  const wanted = (agent.skills ?? []).flatMap((name) => services.catalog.findByName(name))
    .filter((skill) => !whyNotLoadable(setup, skill));
  const note = joinParagraphs(
    others.relevant,
    wanted.length > 0 && `${PRELOAD} ${wanted.map(({ name }) => name).join(", ")}`,
  );
  return { instructions, message: { role: "user", text: task, note: note || undefined } };
}

/** The system prompt and first message for a subagent that has only a task. */
export function buildTaskPrompt(setup: AgentSetup, task: string): SubagentPrompt {
  const { services, projectInstructions, skill } = setup;
  const others = otherSkills(setup, task);
  const instructions = taskInstructions(services.options, skill?.dir, [
    ...projectInstructions.initial(),
    ...projectInstructions.forMentions(task),
    ...keptSkillPrompts(services),
    others.all,
  ]);
  return {
    instructions,
    message: { role: "user", text: task, note: others.relevant || undefined },
  };
}

/**
 * What `SessionStart` hooks added. A skill's subagent gets it, since on other hosts a skill runs in
 * the main conversation.
 */
function hookContextPrompts({ conversation }: SessionServices): string[] {
  return conversation.latestHookOutputs.filter(({ text }) => text)
    .map(({ plugin, text }) => hookContextPrompt(plugin, text));
}

/** The text of the kept skills, for a subagent's system prompt. */
function keptSkillPrompts({ conversation }: SessionServices, except?: string): string[] {
  return [...conversation.keptSkills.values()].filter(({ skill }) => skill !== except).map(
    keptSkillPrompt,
  );
}

/**
 * Lists the other skills that a subagent could use. If there are few, `all` lists them for the
 * system prompt. Otherwise `relevant` lists those that the skill's body names or that match the
 * task.
 */
function otherSkills(
  setup: AgentSetup,
  task: string,
  body = "",
): { all: string; relevant: string } {
  const { services: { catalog, conversation }, scope: { chain } } = setup;
  const isOther = ({ name }: Skill): boolean =>
    !conversation.keptSkills.has(name) && !chain.some((skill) => skill.name === name);
  const list = (skills: Skill[]): string =>
    [...Map.groupBy(skills, (skill) => whyNotLoadable(setup, skill) ? CALL_ONLY : OTHERS)]
      .map(([heading, group]) => `${heading}\n${formatSkillList(group, MAX_DESCRIPTION_LENGTH)}`)
      .join("\n");
  const others = catalog.advertised.filter(isOther);
  if (others.length <= MAX_LISTED_SKILLS) return { all: list(others), relevant: "" };

  // Match only names with a hyphen or colon. A plain word such as "pdf" rarely means a skill.
  const words = body.match(/(?<![\w:-])\w+(?:[:-]\w+)+/g) ?? [];
  const lastPart = (name: string): string => name.slice(name.lastIndexOf(":") + 1);
  const mentioned = new Set(words.map(lastPart));
  const named = others.filter(({ name }) => mentioned.has(lastPart(name))).slice(
    0,
    MAX_RELEVANT_SKILLS,
  );
  const matches = catalog.search(task.slice(0, 4000), MAX_RELEVANT_SKILLS + chain.length).filter(
    isOther,
  );
  return {
    all: "",
    relevant: list([...new Set([...named, ...matches.slice(0, MAX_RELEVANT_SKILLS)])]),
  };
}

/** The conversation that a thread has not seen, and the last steps of an interrupted run. */
function unseenConversation({ services, thread, profile }: AgentSetup, call: SkillCall): string {
  const isVisible = (it: { profile?: string }): boolean => isVisibleOn(profile?.name, it.profile);
  const { conversation, runningSubagents } = services;
  const { name } = call.skill;
  const said = conversation.transcript.formatSince(
    thread.transcriptOffset,
    (line) =>
      isVisible(line) && !line.knownTo?.includes(thread.id) && !(call.fresh && line.skill === name),
  );
  const isNew = thread.messages.length === 0;
  // A body with arguments or inline shell renders differently each time and gets a new thread. That
  // thread must still learn what the interrupted run did.
  const last = conversation.threadsForSkill(name).findLast(isVisible);
  const wasCutOff = isNew && !call.fresh && last?.isUnfinished && !runningSubagents.has(last.id);
  return joinParagraphs(
    said && `${isNew ? RECENT : SINCE}\n${said}`,
    wasCutOff && last.recentCalls.length > 0 && `${INTERRUPTED}\n${formatCallProgress(last)}`,
  );
}
