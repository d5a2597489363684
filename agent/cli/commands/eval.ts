/** `knack eval`: runs a skill's trigger tests and tasks, and prints the results. */
import {
  type EvalContext,
  readEvals,
  runTaskEval,
  runTriggerEval,
  type TaskResult,
  type TriggerResult,
} from "../../author/mod.ts";
import type { Skill } from "../../skill/mod.ts";
import { fitOnOneLine, type Screen, type StyledLine, type StyledSpan } from "../../terminal/mod.ts";
import { terminalApprover } from "../approver.ts";
import type { CliContext } from "../context.ts";
import { EventView } from "../event_view.ts";
import { ModelProvider } from "../model_provider.ts";

interface EvalResults {
  /** Whether the model's replies came from `--replay`. */
  replayed: boolean;
  triggers: TriggerResult[];
  tasks: TaskResult[];
}

/** Exits with 0 only if at least one test ran and all passed. Baseline runs do not count. */
export async function evalCommand(context: CliContext, [name]: string[]): Promise<number> {
  const { flags, out, err, input } = context;
  const skill = await context.findSkill(name);
  const { replayed, triggers, tasks } = await runEvals(context, skill);

  // A baseline run, without the skill, is only for comparison and is expected to fail.
  const counted = [...triggers, ...tasks.filter((task) => !task.baseline)];
  const passed = counted.filter((result) => result.passed).length;
  const ok = passed > 0 && passed === counted.length;
  if (flags.json) {
    // `status` is internal, and not part of the released JSON format.
    const publicTasks = tasks.map(({ status: _, ...task }) => task);
    out.json({ ok, skill: skill.name, replayed, triggers, tasks: publicTasks }, 2);
    return ok ? 0 : 1;
  }
  printResultsTable(out, triggers, tasks);
  printFailedGrades(out, tasks);
  const replayNote = replayed ? ", with the model's replies and grades replayed" : "";
  out.print([ok ? "green" : "red", `${passed} of ${counted.length} passed${replayNote}.`]);
  const wasRefused = tasks.some((task) => task.status === "refused");
  if (wasRefused && !input.isTerminal && !flags.yes) {
    const hint = "Commands and writes need approval here too. Pass --yes or --allow RULE.";
    err.print(["yellow", hint]);
  }
  return ok ? 0 : 1;
}

/** Runs the trigger tests and then the tasks, one at a time, with progress on stderr. */
async function runEvals(context: CliContext, skill: Skill): Promise<EvalResults> {
  const { flags, err } = context;
  const evals = readEvals(skill.dir);
  for (const warning of evals.warnings) err.print(["yellow", warning]);
  const queries = skill.modelInvocable ? evals.queries : [];
  if (queries.length < evals.queries.length) {
    err.print(["yellow", `No model can call ${skill.name}, so its trigger tests are not run.`]);
  }
  const found = await context.findSkills();
  const otherSkills = found.skills
    .filter(({ path, name }) => path !== skill.path && name !== skill.name);
  const models = await ModelProvider.open(context);
  const view = new EventView({ screen: err, showsAnswers: false });

  const triggers: TriggerResult[] = [];
  const tasks: TaskResult[] = [];
  const baselineModes = flags.baseline ? [false, true] : [false];
  const total = queries.length + evals.tasks.length * baselineModes.length;
  function printProgress(label: string): void {
    const position = triggers.length + tasks.length + 1;
    err.print(["dim", `[${position}/${total}] ${fitOnOneLine(label, 68)}`]);
  }
  async function runAll(signal: AbortSignal): Promise<void> {
    const evalContext: EvalContext = {
      agents: found.agents.filter((it) => skill.pluginRoot && it.pluginRoot === skill.pluginRoot),
      skill,
      otherSkills,
      options: {
        ...context.sessionOptions(),
        approver: terminalApprover(context, view.pauseOutput),
      },
      models: (folders) => models.sessionOptions(folders),
      compare: (thread, text) => models.recordNote(thread, text),
      signal,
    };
    for (const [index, query] of queries.entries()) {
      printProgress(`trigger: ${query.query}`);
      triggers.push(await runTriggerEval(evalContext, query, index));
    }
    for (const task of evals.tasks) {
      for (const isBaseline of baselineModes) {
        printProgress(`${isBaseline ? "baseline" : "task"} ${task.id}: ${task.prompt}`);
        tasks.push(await runTaskEval(evalContext, task, isBaseline));
      }
    }
  }
  await context.interrupts.runCancellable((signal) => view.withStatusLine(runAll(signal)));
  return { replayed: models.isReplay, triggers, tasks };
}

function printResultsTable(screen: Screen, triggers: TriggerResult[], tasks: TaskResult[]): void {
  const verdict = (passed: boolean): StyledSpan => passed ? ["green", "pass"] : ["red", "FAIL"];
  const costCells = ({ tokens, seconds }: TaskResult | TriggerResult): StyledLine => [
    `${tokens}`,
    `${seconds.toFixed(1)} s`,
  ];
  screen.table([
    ["", "test", "result", "tokens", "time"].map((heading): StyledSpan => ["bold", heading]),
    ...triggers.map((trigger) => [
      verdict(trigger.passed),
      fitOnOneLine(trigger.query, 28),
      `triggered ${trigger.triggered}/${trigger.runs}, ` +
      (trigger.should_trigger ? "should" : "should not"),
      ...costCells(trigger),
    ]),
    ...tasks.map((task) => [
      task.baseline ? (task.passed ? "pass" : "fail") : verdict(task.passed),
      fitOnOneLine(taskTitle(task), 28),
      summarizeGrades(task),
      ...costCells(task),
    ]),
  ]);
}

function printFailedGrades(screen: Screen, tasks: TaskResult[]): void {
  for (const task of tasks.filter(({ baseline }) => !baseline)) {
    for (const { text, by, evidence } of task.grades.filter(({ passed }) => !passed)) {
      const indented = evidence ? `\n  ${evidence.trim().replaceAll("\n", "\n  ")}` : "";
      screen.print(["red", `${taskTitle(task)} failed (${by}): `], text, ["dim", indented]);
    }
  }
}

function taskTitle({ id, baseline }: TaskResult): string {
  return `task ${id}${baseline ? ", baseline" : ""}`;
}

/** The number of passed grades for each kind of grader, such as "2/3 exact". */
function summarizeGrades({ grades }: TaskResult): string {
  return [...Map.groupBy(grades, (grade) => grade.by)]
    .map(([grader, group]) =>
      `${group.filter(({ passed }) => passed).length}/${group.length} ${grader}`
    )
    .join(", ");
}
