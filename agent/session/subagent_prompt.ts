/** Which thread a skill's run goes on, and what a sub-agent is told. */
import { joinParagraphs, oneLine, type UserMessage } from "../core/mod.ts";
import { formatCallProgress, type ThreadState } from "../history/mod.ts";
import { formatSkillList, type Skill, type SkillCall } from "../skill/mod.ts";
import type { AgentSetup } from "./agent.ts";
import type { PreparedSkillRun } from "./prepare_skill.ts";
import { keptSkillPrompt, skillInstructions, taskInstructions } from "./system_prompts.ts";
import type { AgentScope } from "./scope.ts";
import type { SessionServices } from "./services.ts";

/** Up to this many other skills are all listed. */
const FEW = 20;
const MATCHES = 8;
const DESCRIPTION = 300;

const OTHERS =
  "Other skills. If your task needs one, load_skill brings you its instructions, and use_skill hands it a job:";
const NO_TASK =
  "This skill was named without a task. If it only sets a style or rules, confirm that in a line.";
const RECENT = "The conversation with the user so far, word for word:";
const SINCE = "The conversation since your last task, word for word:";
const INTERRUPTED =
  "An earlier run of this skill was interrupted. Do not repeat what it did. Its last steps:";

/** Enough of a task to know it again. */
export function summarizeTask(task: string): string {
  return oneLine(task, 200);
}

/** The thread that a call continues, or a new one. One that is in use is never given. */
export function selectThread(
  { conversation, runningSubagents: busy }: SessionServices,
  { skill, task, fresh }: SkillCall,
  digest: string,
): ThreadState {
  const same = fresh
    ? []
    : conversation.threadsForSkill(skill.name).filter((it) => it.skill?.digest === digest);
  const [latest] = same.slice(-1).filter(({ id }) => !busy.has(id));
  // Calls that were interrupted side by side each have a thread to come back to.
  const interrupted = same.filter(({ id, isUnfinished: unfinished }) =>
    unfinished && !busy.has(id)
  );
  return interrupted.findLast((it) => it.task === summarizeTask(task)) ?? latest ??
    interrupted.at(-1) ??
    conversation.newThread();
}

export interface SubagentPrompt {
  instructions: string;
  message: UserMessage;
}

export function buildSkillPrompt(
  { services, scope, projectInstructions: guide, thread }: AgentSetup,
  { skill, rendered, serverInstructions: guidance }: PreparedSkillRun,
  call: SkillCall,
): SubagentPrompt {
  const heard = catchUp(services, thread, call);
  const others = otherSkills(services, scope, call.task, rendered);
  const instructions = skillInstructions(skill, rendered, services.options.places, [
    ...guide.initial(),
    ...guide.forMentions(`${heard}\n${call.task}`),
    ...guidelines(services, skill.name),
    ...guidance,
    others.all,
  ]);
  const text = call.task.trim() || "Go ahead.";
  const note = joinParagraphs(!call.task.trim() && NO_TASK, heard, others.fitting) || undefined;
  return { instructions, message: { role: "user", text, note } };
}

export function buildTaskPrompt(
  { services, scope, projectInstructions: guide, skill }: AgentSetup,
  task: string,
): SubagentPrompt {
  const others = otherSkills(services, scope, task);
  const instructions = taskInstructions(services.options.places, skill?.dir, [
    ...guide.initial(),
    ...guide.forMentions(task),
    ...guidelines(services),
    others.all,
  ]);
  return { instructions, message: { role: "user", text: task, note: others.fitting || undefined } };
}

/** The guidelines in force, for a sub-agent's instructions. */
function guidelines({ conversation }: SessionServices, except?: string): string[] {
  return [...conversation.keptSkills.values()].filter(({ skill }) => skill !== except).map(
    keptSkillPrompt,
  );
}

/** The other skills: all of a few for the instructions, or of many those that fit, for the task. */
function otherSkills(
  { catalog, conversation }: SessionServices,
  { chain }: AgentScope,
  task: string,
  body = "",
): { all: string; fitting: string } {
  const isOther = ({ name }: Skill): boolean =>
    !conversation.keptSkills.has(name) && !chain.some((actor) => actor.name === name);
  const list = (skills: Skill[]): string =>
    skills.length > 0 ? `${OTHERS}\n${formatSkillList(skills, DESCRIPTION)}` : "";
  const others = catalog.callable.filter(isOther);
  if (others.length <= FEW) return { all: list(others), fitting: "" };

  // A plain word such as "pdf" in a body is rarely meant as a skill's name.
  const words = body.match(/(?<![\w:-])\w+(?:[:-]\w+)+/g) ?? [];
  const lastPart = (name: string): string => name.slice(name.lastIndexOf(":") + 1);
  const mentioned = new Set(words.map(lastPart));
  const named = others.filter(({ name }) => mentioned.has(lastPart(name))).slice(0, MATCHES);
  const matches = catalog.search(task.slice(0, 4000), MATCHES + chain.length).filter(isOther);
  return { all: "", fitting: list([...new Set([...named, ...matches.slice(0, MATCHES)])]) };
}

/** What has been said and done that a thread has not heard of. */
function catchUp(services: SessionServices, thread: ThreadState, call: SkillCall): string {
  const { conversation, runningSubagents: busy } = services;
  const { name } = call.skill;
  const said = conversation.transcript.formatSince(
    thread.transcriptOffset,
    (line) => !line.knownTo?.includes(thread.id) && !(call.fresh && line.skill === name),
  );
  const isNew = thread.messages.length === 0;
  // A body that holds the task or a command's output renders anew, and so gets a new thread.
  const last = conversation.threadsForSkill(name).at(-1);
  const wasCutOff = isNew && !call.fresh && last?.isUnfinished && !busy.has(last.id);
  return joinParagraphs(
    said && `${isNew ? RECENT : SINCE}\n${said}`,
    wasCutOff && last.recentCalls.length > 0 && `${INTERRUPTED}\n${formatCallProgress(last)}`,
  );
}
