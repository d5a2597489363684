/** Runs a skill's evals, each in a project of its own, through the same session as any turn. */
import { join, normalize } from "node:path";
import { attempt, type Model, type SessionEvent, type ToolCall } from "../core/mod.ts";
import { ensurePrivateDir, realPath, removeTree, writeAtomic } from "../fs/mod.ts";
import type { RecordingFolders } from "../model/mod.ts";
import { Session, type SessionOptions } from "../session/mod.ts";
import { assignToolNames, findSkillsByName, type Skill } from "../skill/mod.ts";
import { type EvalTask, resolveInputFile, type TriggerQuery } from "./eval_files.ts";
import { type Grade, gradeByModel, gradeExactCheck, type RunEvidence } from "./eval_grade.ts";

const TRIGGER_RUNS = 3;
/** Looking around, or searching the catalog, is not yet a choice. */
const LOOKING = ["find_skill", "read_file", "glob", "grep"];
/** Loading a skill is choosing it too. */
const BY_NAME = ["use_skill", "load_skill"];
const MAX_LOOKS = 4;

export interface EvalContext {
  skill: Skill;
  /** The other installed skills. */
  otherSkills: readonly Skill[];
  options: Omit<SessionOptions, "model">;
  model(folders: RecordingFolders): Model;
  /** Saves a note with a recording. In a replay, gives what was saved in its place. */
  compare(thread: string, text: string): string | undefined;
  signal: AbortSignal;
}

interface Cost {
  tokens: number;
  seconds: number;
}

export interface TriggerResult extends TriggerQuery, Cost {
  triggered: number;
  runs: number;
  rate: number;
  passed: boolean;
}

export interface TaskResult extends Cost {
  id: EvalTask["id"];
  /** Whether this is the run without the skill. */
  baseline: boolean;
  passed: boolean;
  answer: string;
  grades: Grade[];
}

interface Trial extends Disposable {
  session: Session;
  model: Model;
  project: string;
  cost(): Cost;
}

/** A session in an empty project, with skill data of its own. */
function startTrial(
  bench: EvalContext,
  label: string,
  skills: Skill[],
  more: Partial<SessionOptions>,
): Trial {
  const root = realPath(Deno.makeTempDirSync({ prefix: "knack-eval-" }));
  const project = ensurePrivateDir(join(root, "project"));
  const places = {
    ...bench.options.places,
    project,
    added: [],
    data: join(root, "data"),
    cache: join(root, "cache"),
    // The author's own CLAUDE.md and AGENTS.md must not help the skill pass.
    claude: join(root, "claude"),
    codex: join(root, "codex"),
  };
  const inner = bench.model({ project, skill: bench.skill.dir });
  const model: Model = {
    reply: (request, signal) =>
      inner.reply({ ...request, thread: `${label}/${request.thread}` }, signal),
  };
  const started = performance.now();
  let tokens = 0;
  const session = new Session({
    ...bench.options,
    ...more,
    places,
    model,
    onEvent(event, thread): void {
      if (event.type === "usage") tokens += event.input + event.output;
      more.onEvent?.(event, thread);
    },
  });
  session.setSkills(assignToolNames(skills.map((skill) => ({ ...skill }))));
  function close(): void {
    globalThis.removeEventListener("unload", close);
    session.close();
    removeTree(root);
  }
  globalThis.addEventListener("unload", close);
  return {
    session,
    model,
    project,
    cost: () => ({ tokens, seconds: Math.round(performance.now() - started) / 1000 }),
    [Symbol.dispose]: close,
  };
}

/** Asks several times, and stops each run at the model's choice, before anything is carried out. */
export async function runTriggerEval(
  bench: EvalContext,
  query: TriggerQuery,
  index: number,
): Promise<TriggerResult> {
  const { skill, otherSkills: others } = bench;
  checkRecorded(bench, `query ${index + 1}`, query.query);
  const total = { triggered: 0, tokens: 0, seconds: 0 };
  for (let run = 1; run <= TRIGGER_RUNS; run++) {
    const chosen = new AbortController();
    const isOurs = (call: ToolCall): boolean => {
      const name = BY_NAME.includes(call.name)
        ? String(attempt(() => JSON.parse(call.arguments).name))
        : call.name;
      return findSkillsByName(name, trial.session.skills)[0]?.path === skill.path;
    };
    const onEvent = (event: SessionEvent): void => {
      if (event.type !== "message" || event.message.role !== "assistant") return;
      if (event.message.calls.some(isOurs)) total.triggered++;
      if (event.message.calls.some((call) => !LOOKING.includes(call.name))) chosen.abort();
    };
    // The skill counts as woken, since no file is there to match its `paths`.
    using trial = startTrial(bench, `query ${index + 1}.${run}`, [
      { ...skill, paths: [] },
      ...others,
    ], { approver: {}, maxSteps: MAX_LOOKS, onEvent });
    const { status, reason } = await trial.session.send(
      query.query.replace(/^\//, "\\/"),
      AbortSignal.any([chosen.signal, bench.signal]),
    );
    bench.signal.throwIfAborted();
    // A model that cannot be reached must not pass as one that rightly held back.
    if (status === "failed") throw new Error(reason);
    total.tokens += trial.cost().tokens;
    total.seconds += trial.cost().seconds;
  }
  const rate = total.triggered / TRIGGER_RUNS;
  return {
    ...query,
    ...total,
    runs: TRIGGER_RUNS,
    rate,
    passed: rate > 0.5 === query.should_trigger,
  };
}

export async function runTaskEval(
  bench: EvalContext,
  task: EvalTask,
  baseline: boolean,
): Promise<TaskResult> {
  const { skill, otherSkills: others, options: { approver: person }, signal } = bench;
  const label = `${baseline ? "baseline" : "task"} ${task.id}`;
  const answers = [...task.answers];
  const commands: RunEvidence["commands"] = [];
  checkRecorded(bench, label, [task.prompt, task.expected_output, task.assertions, task.answers]);
  using trial = startTrial(bench, label, [
    ...baseline ? [] : [{ ...skill, userInvocable: true }],
    ...others,
  ], {
    approver: {
      // "Always" would be saved for a project that is about to be removed.
      approve: person.approve &&
        ((request, signal) => person.approve!({ ...request, always: undefined }, signal)),
      answer: () => Promise.resolve(answers.shift()),
    },
    onCommand({ command, stdin }, { stdout, stderr }, ok): void {
      const output = [stdout, stderr].filter(Boolean).map((it) => it.trimEnd()).join("\n");
      if (!stdin?.includes("hook_event_name")) commands.push({ command, ok, output });
    },
  });
  const inputs = task.files.map((file) => {
    const name = normalize(file).replace(/^(evals\/)?(files\/)?/, "");
    writeAtomic(join(trial.project, name), Deno.readFileSync(resolveInputFile(skill.dir, file)!));
    return name;
  });
  const prompt = task.prompt + (inputs.length ? `\n\nInput files: ${inputs.join(", ")}` : "");
  const { status, text: answer, reason } = await trial.session.send(
    baseline ? prompt.replace(/^\//, "\\/") : `/${skill.name} ${prompt}`,
    signal,
  );
  signal.throwIfAborted();
  const cost = trial.cost();

  const evidence = { answer, commands, project: trial.project, skillDir: skill.dir };
  const faults = [status !== "done" && `${status}: ${reason}`, departure(bench, label, commands)]
    .filter((it): it is string => !!it);
  const grades: Grade[] = [
    ...faults.map((fault): Grade => ({
      text: "the run goes through",
      passed: false,
      by: "exact",
      evidence: fault,
    })),
    // Without the skill there is no script to run.
    ...task.checks.filter((check) => !baseline || !check.script_ran).map((check) =>
      gradeExactCheck(check, evidence)
    ),
    ...status === "failed" ? [] : await gradeByModel(task, evidence, trial.model, signal),
  ];
  return {
    id: task.id,
    baseline,
    passed: grades.length > 0 && grades.every((grade) => grade.passed),
    answer,
    grades,
    ...cost,
  };
}

/** The recorded replies and grades are no answer to a test that has been reworded since. */
function checkRecorded(bench: EvalContext, label: string, wording: unknown): void {
  const now = JSON.stringify(wording);
  if ((bench.compare(`${label}/wording`, now) ?? now) !== now) {
    throw new Error(
      `The ${label} has changed since it was recorded. Record it again with --record.`,
    );
  }
}

/** Replayed replies and grades are those of the recorded run, so they hold only if the commands end as they did then. */
function departure(
  bench: EvalContext,
  label: string,
  commands: RunEvidence["commands"],
): string | undefined {
  const now = commands.map(({ ok }) => ok ? "ok" : "failed");
  const then = bench.compare(`${label}/commands`, now.join(" "))?.split(" ");
  const index = then ? now.findIndex((result, at) => result !== then[at]) : -1;
  return index < 0
    ? undefined
    : `command ${index + 1} ended otherwise than in the recording: ${commands[index].output}`;
}
