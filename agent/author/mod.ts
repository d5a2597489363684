/**
 * Tools for skill authors: `knack new`, `validate`, `lint`, `eval` and `migrate`. The functions
 * that create skills return drafts, which the CLI shows to the user before writing them.
 *
 * @module
 */
export { readEvals } from "./eval_files.ts";
export { runTaskEval, type TaskResult } from "./eval_task.ts";
export type { EvalContext } from "./eval_trial.ts";
export { runTriggerEval, type TriggerResult } from "./eval_trigger.ts";
export { lintSkill } from "./lint.ts";
export { planMigration } from "./migrate.ts";
export { scaffoldSkill } from "./scaffold.ts";
export { type DimensionScore, scoreSkill } from "./score.ts";
export { findLikelyMistakes, validateSkill } from "./validate.ts";
