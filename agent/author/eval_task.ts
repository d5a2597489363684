/** Task evals, which run a skill on a prompt and grade the result. */
import { join, normalize } from "node:path";
import type { RunStatus } from "../core/mod.ts";
import { writeAtomic } from "../fs/mod.ts";
import type { Approver } from "../permission/mod.ts";
import { type EvalTask, resolveInputFile } from "./eval_files.ts";
import { type Grade, gradeByModel, gradeExactCheck, type RunEvidence } from "./eval_grade.ts";
import {
  checkWordingUnchanged,
  escapeSlashCommand,
  type EvalContext,
  type EvalCost,
  startTrial,
} from "./eval_trial.ts";

/** The result of one run of a task. `knack eval --json` prints these keys, except `status`. */
export interface TaskResult extends EvalCost {
  id: EvalTask["id"];
  /** Whether this is the comparison run without the skill. */
  baseline: boolean;
  /** Whether there is at least one grade, and all grades passed. */
  passed: boolean;
  status: RunStatus;
  answer: string;
  grades: Grade[];
}

/**
 * Runs a task in a temporary project and grades it. The reported cost excludes grading.
 *
 * @param baseline If true, the model gets the prompt without the skill.
 */
export async function runTaskEval(
  context: EvalContext,
  task: EvalTask,
  baseline: boolean,
): Promise<TaskResult> {
  const { skill, otherSkills, options, signal } = context;
  const label = `${baseline ? "baseline" : "task"} ${task.id}`;
  const wording = [task.prompt, task.expected_output, task.assertions, task.answers];
  checkWordingUnchanged(context, label, wording);

  const commands: RunEvidence["commands"] = [];
  const skills = [...baseline ? [] : [{ ...skill, userInvocable: true }], ...otherSkills];
  using trial = startTrial(context, label, skills, {
    approver: createTrialApprover(options.approver, task.answers),
    onCommand({ command, stdin }, { stdout, stderr }, ok): void {
      // The action does not say where a command came from, so recognise a hook by its JSON input.
      const isHook = stdin?.includes("hook_event_name");
      const output = [stdout, stderr].filter(Boolean).map((text) => text.trimEnd()).join("\n");
      if (!isHook) commands.push({ command, ok, output });
    },
  });
  const inputs = copyInputFiles(task, skill.dir, trial.project);
  const prompt = task.prompt + (inputs.length ? `\n\nInput files: ${inputs.join(", ")}` : "");
  const { status, text: answer, reason } = await trial.session.send(
    baseline ? escapeSlashCommand(prompt) : `/${skill.name} ${prompt}`,
    signal,
  );
  signal.throwIfAborted();
  const cost = trial.cost();

  const evidence = { answer, commands, project: trial.project, skillDir: skill.dir };
  const mismatch = findReplayMismatch(context, label, commands);
  // The baseline cannot run the skill's scripts, so `script_ran` does not apply to it.
  const checks = task.checks.filter((check) => !baseline || !check.script_ran);
  const grades = [
    ...status === "done" ? [] : [failedRunGrade(`${status}: ${reason}`)],
    ...mismatch ? [failedRunGrade(mismatch)] : [],
    ...checks.map((check) => gradeExactCheck(check, evidence)),
    ...status === "failed" ? [] : await gradeByModel(task, evidence, trial.model, signal),
  ];
  const passed = grades.length > 0 && grades.every((grade) => grade.passed);
  return { id: task.id, baseline, passed, status, answer, grades, ...cost };
}

/** Forwards approval requests to the user, and answers the skill's questions from `answers`. */
function createTrialApprover(user: Approver, answers: readonly string[]): Approver {
  const remaining = [...answers];
  return {
    // Do not offer "always": it would save an approval for a project that is about to be deleted.
    approve: user.approve &&
      ((request, signal) => user.approve!({ ...request, always: undefined }, signal)),
    answer: () => Promise.resolve(remaining.shift()),
  };
}

/** Copies a task's files without a leading `evals/` or `files/`, and returns the new names. */
function copyInputFiles(task: EvalTask, skillDir: string, project: string): string[] {
  return task.files.map((file) => {
    const name = normalize(file).replace(/^(evals\/)?(files\/)?/, "");
    writeAtomic(join(project, name), Deno.readFileSync(resolveInputFile(skillDir, file)!));
    return name;
  });
}

function failedRunGrade(evidence: string): Grade {
  return { text: "the run goes through", passed: false, by: "exact", evidence };
}

/**
 * When recording, stores whether each command succeeded. In a replay, describes the first command
 * with a different outcome, which invalidates the recorded replies and grades.
 */
function findReplayMismatch(
  context: EvalContext,
  label: string,
  commands: RunEvidence["commands"],
): string | undefined {
  const outcomes = commands.map(({ ok }) => ok ? "ok" : "failed");
  const recorded = context.compare(`${label}/commands`, outcomes.join(" "))?.split(" ");
  const index = recorded ? outcomes.findIndex((outcome, at) => outcome !== recorded[at]) : -1;
  if (index < 0) return undefined;
  const { ok, output } = commands[index];
  return `command ${index + 1} ${ok ? "succeeded" : "failed"}, unlike in the recording: ${output}`;
}
