/** Reads a skill's eval files, in the formats of agentskills.io extended with exact checks. */
import { isAbsolute, join, normalize } from "node:path";
import * as z from "zod";
import { attempt, UsageError } from "../core/mod.ts";
import { isInside, readJson, realPath, stat } from "../fs/mod.ts";

const NON_EMPTY_TEXT = z.string().trim().min(1, "must not be empty");
const REGEX_SOURCE = z.string().refine(
  (source) => attempt(() => new RegExp(source)),
  "is not a regular expression",
);
const RELATIVE_PATH = NON_EMPTY_TEXT.refine(
  (path) => !isAbsolute(path) && !/^\.\.(\/|$)/.test(normalize(path)),
  "must be a relative path that does not leave its folder",
);

const CHECK = z.strictObject({
  answer_matches: REGEX_SOURCE,
  output_matches: REGEX_SOURCE,
  script_ran: RELATIVE_PATH,
  file_exists: RELATIVE_PATH,
  file_contains: z.strictObject({ path: RELATIVE_PATH, text: z.string() }),
}).partial().refine((check) => Object.keys(check).length === 1, "must hold exactly one check");

const TASK_FIELDS = z.object({
  id: z.union([z.number(), NON_EMPTY_TEXT], "must be a number or a name"),
  prompt: NON_EMPTY_TEXT,
  /** Shown to the grader. It is the assertion if the task has no assertions and no checks. */
  expected_output: z.string().default(""),
  /** Files in the skill to copy into the task's project. */
  files: z.array(RELATIVE_PATH).default([]),
  /** Statements about the run, which a model grades. */
  assertions: z.array(NON_EMPTY_TEXT).optional(),
  /** The name that Anthropic's skill-creator uses for assertions. */
  expectations: z.array(NON_EMPTY_TEXT).optional(),
  checks: z.array(CHECK).default([]),
  /** The replies to the skill's questions, in order. */
  answers: z.array(z.string()).default([]),
});

const TASK = TASK_FIELDS.loose().transform(({ assertions, expectations, ...task }) => {
  const explicit = [...assertions ?? [], ...expectations ?? []];
  const hasCriteria = explicit.length > 0 || task.checks.length > 0;
  return { ...task, assertions: hasCriteria ? explicit : [task.expected_output].filter(Boolean) };
}).refine(
  (task) => task.assertions.length + task.checks.length > 0,
  "needs expected_output, assertions or checks",
);

const TASKS_FILE = z.object({ evals: z.array(TASK) });
const QUERIES_FILE = z.array(z.object({ query: NON_EMPTY_TEXT, should_trigger: z.boolean() }));

/** A check on a task's run that needs no model. Exactly one of its keys is set. */
export type EvalCheck = z.infer<typeof CHECK>;
/** An entry of `evals/evals.json`: a prompt for the skill, and the criteria for grading its run. */
export type EvalTask = z.infer<typeof TASK>;
/** An entry of `evals/eval_queries.json`: a message, and whether it should trigger the skill. */
export type TriggerQuery = z.infer<typeof QUERIES_FILE>[number];

/**
 * Resolves an entry of a task's `files`, relative to the skill's folder or else to `evals/`.
 * Returns undefined if that is not a file inside the skill.
 */
export function resolveInputFile(skillDir: string, file: string): string | undefined {
  return [file, `evals/${file}`].map((path) => realPath(join(skillDir, path)))
    .find((path) => isInside(path, skillDir) && stat(path)?.isFile);
}

/** Reads a skill's trigger queries and tasks. Throws if a file is invalid or there are no evals. */
export function readEvals(
  skillDir: string,
): { queries: TriggerQuery[]; tasks: EvalTask[]; warnings: string[] } {
  const queriesPath = join(skillDir, "evals/eval_queries.json");
  const tasksPath = join(skillDir, "evals/evals.json");
  const warnings: string[] = [];
  const warn = (text: string): void => void warnings.push(text);
  const queries = stat(queriesPath) ? readJson(queriesPath, QUERIES_FILE, warn) : [];
  const tasks = stat(tasksPath) ? readJson(tasksPath, TASKS_FILE, warn).evals : [];
  if (queries.length + tasks.length === 0) {
    throw new UsageError(`There is nothing to run. Add evals to ${tasksPath} or ${queriesPath}.`);
  }
  for (const [index, task] of tasks.entries()) {
    const location = `${tasksPath}: evals[${index}]`;
    const missing = task.files.find((file) => !resolveInputFile(skillDir, file));
    if (missing) throw new UsageError(`${location}.files: ${missing} is not a file in the skill`);
    const isDuplicate = tasks.findIndex(({ id }) => `${id}` === `${task.id}`) < index;
    if (isDuplicate) throw new UsageError(`${location}.id: ${task.id} is used twice`);
    // Other tools store their own keys in this file, so an unknown key is only a warning.
    for (const key of Object.keys(task).filter((key) => !(key in TASK_FIELDS.shape))) {
      warn(`${location}.${key} is not a known key, and is ignored.`);
    }
  }
  return { queries, tasks, warnings };
}
