/** A skill's evals, in the formats that agentskills.io documents, with exact checks added. */
import * as z from "zod";
import { isAbsolute, join, normalize } from "node:path";
import { attempt, UsageError } from "../core/mod.ts";
import { isInside, readJson, realPath, stat } from "../fs/mod.ts";

const text = z.string().trim().min(1, "must not be empty");
const pattern = z.string().refine(
  (it) => attempt(() => new RegExp(it)),
  "is not a regular expression",
);
const inner = text.refine(
  (it) => !isAbsolute(it) && !/^\.\.(\/|$)/.test(normalize(it)),
  "must be a relative path that stays inside",
);

const CHECK = z.strictObject({
  answer_matches: pattern,
  output_matches: pattern,
  script_ran: inner,
  file_exists: inner,
  file_contains: z.strictObject({ path: inner, text: z.string() }),
}).partial().refine((check) => Object.keys(check).length === 1, "must hold exactly one check");

const FIELDS = z.object({
  id: z.union([z.number(), text], "must be a number or a name"),
  prompt: text,
  expected_output: z.string().default(""),
  files: z.array(inner).default([]),
  assertions: z.array(text).optional(),
  /** The name that Anthropic's skill-creator gives to assertions. */
  expectations: z.array(text).optional(),
  checks: z.array(CHECK).default([]),
  /** Replies to the skill's questions, in order. */
  answers: z.array(z.string()).default([]),
});

const TASK = FIELDS.loose().transform(({ assertions, expectations, ...task }) => {
  const stated = [...assertions ?? [], ...expectations ?? []];
  return {
    ...task,
    assertions: stated.length || task.checks.length
      ? stated
      : [task.expected_output].filter(Boolean),
  };
}).refine(
  (task) => task.assertions.length + task.checks.length > 0,
  "needs expected_output, assertions or checks",
);

const TASKS = z.object({ evals: z.array(TASK) });
const QUERIES = z.array(z.object({ query: text, should_trigger: z.boolean() }));

export type EvalCheck = z.infer<typeof CHECK>;
export type EvalTask = z.infer<typeof TASK>;
export type TriggerQuery = z.infer<typeof QUERIES>[number];

/** An input file's place in the skill. Authors write it from the skill's root or from evals/. */
export function resolveInputFile(skillDir: string, file: string): string | undefined {
  return [file, `evals/${file}`].map((it) => realPath(join(skillDir, it))).find((path) =>
    isInside(path, skillDir) && stat(path)?.isFile
  );
}

export function readEvals(
  skillDir: string,
): { queries: TriggerQuery[]; tasks: EvalTask[]; warnings: string[] } {
  const [queriesPath, tasksPath] = ["eval_queries.json", "evals.json"].map((name) =>
    join(skillDir, "evals", name)
  );
  const warnings: string[] = [];
  const warn = (text: string): void => void warnings.push(text);
  const queries = stat(queriesPath) ? readJson(queriesPath, QUERIES, warn) : [];
  const tasks = stat(tasksPath) ? readJson(tasksPath, TASKS, warn).evals : [];
  if (queries.length + tasks.length === 0) {
    throw new UsageError(`There is nothing to run. Add evals to ${tasksPath} or ${queriesPath}.`);
  }
  for (const [index, { id, files }] of tasks.entries()) {
    const missing = files.find((file) => !resolveInputFile(skillDir, file));
    const repeated = tasks.findIndex((task) => `${task.id}` === `${id}`) < index;
    const fault = missing
      ? `files: ${missing} is not a file in the skill`
      : repeated && `id: ${id} is used twice`;
    if (fault) throw new UsageError(`${tasksPath}: evals[${index}].${fault}`);
  }
  // Other tools keep keys of their own here, so an unknown one is no error.
  const unknown = tasks.flatMap((task, index) =>
    Object.keys(task).filter((key) => !(key in FIELDS.shape)).map((key) =>
      `${tasksPath}: evals[${index}].${key} is not a known key, and is ignored.`
    )
  );
  return { queries, tasks, warnings: [...warnings, ...unknown] };
}
