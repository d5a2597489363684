import {
  type EvalContext,
  readEvals,
  runTaskEval,
  runTriggerEval,
  type TaskResult,
  type TriggerResult,
} from "../../author/mod.ts";
import { terminalApprover } from "../approver.ts";
import type { CliContext } from "../context.ts";
import { ModelProvider } from "../model_provider.ts";
import { fitOnOneLine, type StyledLine, type StyledSpan } from "../../terminal/text.ts";
import { EventView } from "../event_view.ts";

export async function evalCommand(context: CliContext, [name]: string[]): Promise<number> {
  const { flags, out, err, input } = context;
  const skill = await context.findSkill(name);
  const evals = readEvals(skill.dir);
  for (const warning of evals.warnings) err.print(["yellow", warning]);
  const queries = skill.modelInvocable ? evals.queries : [];
  if (queries.length < evals.queries.length) {
    err.print(["yellow", `No model can call ${skill.name}, so its trigger tests are not run.`]);
  }
  const others = (await context.findSkills()).skills.filter((it) =>
    it.path !== skill.path && it.name !== skill.name
  );
  const models = await ModelProvider.open(context);
  const view = new EventView({ screen: err, showsAnswers: false });

  const triggers: TriggerResult[] = [];
  const tasks: TaskResult[] = [];
  const arms = flags.baseline ? [false, true] : [false];
  const total = queries.length + evals.tasks.length * arms.length;
  const progress = (what: string): void =>
    err.print([
      "dim",
      `[${triggers.length + tasks.length + 1}/${total}] ${fitOnOneLine(what, 68)}`,
    ]);
  async function runAll(signal: AbortSignal): Promise<void> {
    const bench: EvalContext = {
      skill,
      otherSkills: others,
      options: {
        ...context.sessionOptions(),
        approver: terminalApprover(context, view.pauseOutput),
      },
      model: (folders) => models.createModel(folders),
      compare: (thread, text) => models.recordNote(thread, text),
      signal,
    };
    for (const [index, query] of queries.entries()) {
      progress(`trigger: ${query.query}`);
      triggers.push(await runTriggerEval(bench, query, index));
    }
    for (const task of evals.tasks) {
      for (const baseline of arms) {
        progress(`${baseline ? "baseline" : "task"} ${task.id}: ${task.prompt}`);
        tasks.push(await runTaskEval(bench, task, baseline));
      }
    }
  }
  await context.interrupts.runCancellable((signal) => view.withStatusLine(runAll(signal)));

  // The baseline is there to compare with, and is expected to fail.
  const counting = [...triggers, ...tasks.filter((task) => !task.baseline)];
  const passed = counting.filter((result) => result.passed).length;
  const ok = passed > 0 && passed === counting.length;
  if (flags.json) {
    out.json({ ok, skill: skill.name, replayed: models.isReplay, triggers, tasks }, 2);
  } else {
    printResults(context, triggers, tasks);
    out.print([
      ok ? "green" : "red",
      `${passed} of ${counting.length} passed${
        models.isReplay ? ", with the model's replies and grades replayed" : ""
      }.`,
    ]);
    if (
      !input.isTerminal && !flags.yes &&
      tasks.some((task) => task.grades[0]?.evidence?.startsWith("refused"))
    ) {
      err.print([
        "yellow",
        "Commands and writes need approval here too. Pass --yes or --allow RULE.",
      ]);
    }
  }
  return ok ? 0 : 1;
}

function printResults({ out }: CliContext, triggers: TriggerResult[], tasks: TaskResult[]): void {
  const mark = (passed: boolean): StyledSpan => passed ? ["green", "pass"] : ["red", "FAIL"];
  const cost = (
    { tokens, seconds }: TaskResult | TriggerResult,
  ): StyledLine => [`${tokens}`, `${seconds.toFixed(1)} s`];
  const tally = ({ grades }: TaskResult): string =>
    [...Map.groupBy(grades, (grade) => grade.by)].map(([by, some]) =>
      `${some.filter((it) => it.passed).length}/${some.length} ${by}`
    ).join(", ");
  const title = ({ id, baseline }: TaskResult): string =>
    `task ${id}${baseline ? ", baseline" : ""}`;
  out.table([
    ["", "test", "result", "tokens", "time"].map((it): StyledSpan => ["bold", it]),
    ...triggers.map((
      it,
    ) => [
      mark(it.passed),
      fitOnOneLine(it.query, 28),
      `triggered ${it.triggered}/${it.runs}, should${it.should_trigger ? "" : " not"}`,
      ...cost(it),
    ]),
    ...tasks.map((
      it,
    ) => [
      it.baseline ? (it.passed ? "pass" : "fail") : mark(it.passed),
      fitOnOneLine(title(it), 28),
      tally(it),
      ...cost(it),
    ]),
  ]);
  for (const task of tasks.filter((it) => !it.baseline)) {
    for (const { text, by, evidence } of task.grades.filter((grade) => !grade.passed)) {
      out.print(["red", `${title(task)} failed (${by}): `], text, [
        "dim",
        evidence ? `\n  ${evidence.trim().replaceAll("\n", "\n  ")}` : "",
      ]);
    }
  }
}
