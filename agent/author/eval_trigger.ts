/** Trigger evals, which test whether the model chooses a skill for a given user message. */
import { attempt, type SessionEvent, type ToolCall } from "../core/mod.ts";
import { findSkillsByName } from "../skill/mod.ts";
import type { TriggerQuery } from "./eval_files.ts";
import {
  checkWordingUnchanged,
  escapeSlashCommand,
  type EvalContext,
  type EvalCost,
  startTrial,
} from "./eval_trial.ts";

const TRIALS_PER_QUERY = 3;
const MAX_STEPS = 4;
/** The read-only tools that the model may call before it chooses. Any other call ends the trial. */
const EXPLORATION_TOOLS = ["find_skill", "read_file", "glob", "grep"];
/** The tools that choose a skill through their `name` argument. */
const SKILL_BY_NAME_TOOLS = ["use_skill", "load_skill"];

/** The result of one trigger query over all its trials. `knack eval --json` prints these keys. */
export interface TriggerResult extends TriggerQuery, EvalCost {
  /** The number of trials in which the model chose the skill. */
  triggered: number;
  runs: number;
  /** From 0 to 1. */
  rate: number;
  /** Whether most trials agreed with `should_trigger`. */
  passed: boolean;
}

/**
 * Sends a query to the model several times, and counts how often the model chooses the skill.
 *
 * @param index The query's position in its file, which identifies it in a recording.
 */
export async function runTriggerEval(
  context: EvalContext,
  query: TriggerQuery,
  index: number,
): Promise<TriggerResult> {
  const label = `query ${index + 1}`;
  checkWordingUnchanged(context, label, query.query);
  const total = { triggered: 0, tokens: 0, seconds: 0 };
  for (let run = 1; run <= TRIALS_PER_QUERY; run++) {
    const trial = await runTriggerTrial(context, `${label}.${run}`, query.query);
    if (trial.wasChosen) total.triggered++;
    total.tokens += trial.tokens;
    total.seconds += trial.seconds;
  }
  const rate = total.triggered / TRIALS_PER_QUERY;
  const usuallyTriggers = rate > 0.5;
  const passed = usuallyTriggers === query.should_trigger;
  return { ...query, ...total, runs: TRIALS_PER_QUERY, rate, passed };
}

/** Runs one trial, and aborts it as soon as the model chooses, before that call is executed. */
async function runTriggerTrial(
  context: EvalContext,
  label: string,
  query: string,
): Promise<EvalCost & { wasChosen: boolean }> {
  const { skill, otherSkills, signal } = context;
  const stop = new AbortController();
  let wasChosen = false;
  const choosesSkill = (call: ToolCall): boolean => {
    const name = SKILL_BY_NAME_TOOLS.includes(call.name)
      ? String(attempt(() => JSON.parse(call.arguments).name))
      : call.name;
    return findSkillsByName(name, trial.session.skills)[0]?.path === skill.path;
  };
  const onEvent = (event: SessionEvent): void => {
    if (event.type !== "message" || event.message.role !== "assistant") return;
    const { calls } = event.message;
    wasChosen ||= calls.some(choosesSkill);
    if (calls.some((call) => !EXPLORATION_TOOLS.includes(call.name))) stop.abort();
  };
  // Clear `paths`: the empty project has no matching file, so the skill would never be activated.
  // Set `source`: a bundled demo skill would not be listed beside the user's own skills.
  const skills = [{ ...skill, paths: [], source: "flag" as const }, ...otherSkills];
  using trial = startTrial(context, label, skills, { approver: {}, maxSteps: MAX_STEPS, onEvent });
  const { status, reason } = await trial.session.send(
    escapeSlashCommand(query),
    AbortSignal.any([stop.signal, signal]),
  );
  signal.throwIfAborted();
  // An unreachable model chooses nothing, which must not pass a `should_trigger: false` query.
  if (status === "failed") throw new Error(reason);
  return { wasChosen, ...trial.cost() };
}
