/** The tools that call skills: one per skill, and `find_skill` and `use_skill` for the rest. */
import * as z from "zod";
import {
  type CallContext,
  type CallInput,
  oneLine,
  parseArguments,
  type Plan,
  SKILL_TOOL_KIND,
  type Tool,
  ToolError,
  toolFromSchema,
  type ToolResult,
  type ToolSpec,
} from "../core/mod.ts";
import { shellJoin } from "../shell/mod.ts";
import { MAX_DESCRIPTION_LENGTH, type Skill } from "./skill.ts";

const TASK_DESCRIPTION = "the user's words, with paths";

/** A request to run a skill in its subagent. */
export interface SkillCall {
  skill: Skill;
  /** What the subagent is asked to do. */
  task: string;
  /** The value of `$ARGUMENTS`. */
  args: string;
  /** Start a new thread instead of continuing the skill's previous one. */
  fresh?: boolean;
  /** End the caller's turn with the skill's answer. */
  final?: boolean;
}

/** Runs a skill's subagent, and returns its report as the result of the tool call. */
export type SkillRunner = (call: SkillCall, context: CallContext) => Promise<ToolResult>;

/** Finds skills among those that the model may call. */
export interface SkillLookup {
  /** The best matches for some keywords, best first. */
  search(query: string): Skill[];
  /** Several results mean that the name is ambiguous. */
  findByName(name: string): Skill[];
}

/** A skill's `description` and `when_to_use` on one line, by which the model chooses it. */
export function skillSummary(
  { description, whenToUse }: Skill,
  limit = MAX_DESCRIPTION_LENGTH,
): string {
  return oneLine(`${description} ${whenToUse}`, limit);
}

/** Lists skills as `- name: summary` lines, with each summary cut to `limit` characters. */
export function formatSkillList(skills: readonly Skill[], limit?: number): string {
  return skills.map((skill) => `- ${skill.name}: ${skillSummary(skill, limit)}`).join("\n");
}

/** The JSON Schema is written by hand, since generating it with zod is slow for a hundred tools. */
export function skillToolSpec(skill: Skill): ToolSpec {
  const { argumentNames, argumentHint } = skill;
  const usage = oneLine(argumentNames.map((name) => `<${name}>`).join(" ") || argumentHint, 200);
  const properties = {
    task: { type: "string", description: TASK_DESCRIPTION },
    ...usage && { arguments: { type: "string", description: usage } },
    fresh: { type: "boolean" },
    final: { type: "boolean" },
  };
  return {
    name: skill.toolName,
    description: skillSummary(skill),
    parameters: { type: "object", properties, required: ["task"] },
  };
}

/** The tool's schema asks for a string, but models also send a list or named arguments. */
const SKILL_ARGUMENTS = z.lazy(() =>
  z.union([z.string(), z.array(z.coerce.string()), z.record(z.string(), z.coerce.string())])
);

const SKILL_TOOL_INPUT = z.lazy(() =>
  z.object({
    task: z.string(),
    arguments: SKILL_ARGUMENTS.optional(),
    fresh: z.boolean().optional(),
    final: z.boolean().optional(),
  })
);

/** Claude Code's `Skill` has only `args`, which is then the task. */
function withTask(input: CallInput): CallInput {
  const { arguments: args, ...rest } = input;
  return !("task" in input) && typeof args === "string" ? { ...rest, task: args } : input;
}

/** Moves a skill's named arguments from the top level of a call into `arguments`. */
function withNamedArguments({ argumentNames }: Skill, input: CallInput): CallInput {
  const isNamed = ([name]: [string, unknown]): boolean =>
    argumentNames.includes(name) && !["task", "fresh", "final"].includes(name);
  const { named, rest = [] } = Object.groupBy(
    Object.entries(input),
    (entry) => isNamed(entry) ? "named" : "rest",
  );
  if (!named || "arguments" in input) return input;
  return { ...Object.fromEntries(rest), arguments: Object.fromEntries(named) };
}

/** The plan has no actions: the Gate judges each of the subagent's own tool calls instead. */
function planSkillCall(
  skill: Skill,
  input: z.infer<typeof SKILL_TOOL_INPUT>,
  delegate: SkillRunner,
  context: CallContext,
): Plan {
  const { task, arguments: rawArgs = task, fresh, final } = input;
  const toPositional = (named: Record<string, string>): string[] =>
    skill.argumentNames.length
      ? skill.argumentNames.map((name) => named[name] ?? "")
      : Object.values(named);
  const args = typeof rawArgs === "string"
    ? rawArgs
    : shellJoin(Array.isArray(rawArgs) ? rawArgs : toPositional(rawArgs));
  return { actions: [], run: () => delegate({ skill, task, args, fresh, final }, context) };
}

/** Creates the tool through which the model calls one skill. */
export function createSkillTool(skill: Skill, delegate: SkillRunner): Tool {
  return {
    ...skillToolSpec(skill),
    parallel: true,
    builtin: {
      kind: SKILL_TOOL_KIND,
      // The schema lists `arguments` only for a skill that declares some.
      unlisted: { arguments: {} },
      rewrite: (input) => [withNamedArguments(skill, withTask(input))],
    },
    plan: (input, context) =>
      planSkillCall(skill, parseArguments(SKILL_TOOL_INPUT, input), delegate, context),
  };
}

/** Creates `find_skill` and `use_skill`, in that order, for skills with no tool of their own. */
export function createSkillSearchTools(skills: SkillLookup, delegate: SkillRunner): Tool[] {
  return [
    toolFromSchema({
      name: "find_skill",
      description: "Search all installed skills by keywords. There are more than the tools show.",
      schema: z.object({ query: z.string() }),
      parallel: true,
      plan: ({ query }) => ({
        actions: [],
        run: () =>
          formatSkillList(skills.search(query), 400) || "No skill matches. Try other words.",
      }),
    }),
    toolFromSchema({
      name: "use_skill",
      description: "Run a skill by name in a subagent, and get its answer.",
      schema: z.object({
        name: z.string(),
        task: z.string().describe(TASK_DESCRIPTION),
        fresh: z.boolean().optional().describe("true to have it forget its earlier calls"),
        final: z.boolean().optional().describe("true to end your turn with its answer"),
        arguments: SKILL_ARGUMENTS.optional(),
      }),
      unlisted: ["arguments"],
      rewrite: (input) => [withTask(input)],
      parallel: true,
      plan: ({ name, ...input }, context) =>
        planSkillCall(requireSkill(skills, name), input, delegate, context),
    }),
  ];
}

/** Returns the one skill with this name, or throws an error that lists the closest matches. */
export function requireSkill(skills: SkillLookup, name: string): Skill {
  const found = skills.findByName(name);
  if (found.length === 1) return found[0];
  const closest = formatSkillList(found.length ? found : skills.search(name).slice(0, 5), 120);
  throw new ToolError(
    `No skill that you can call is named exactly ${name}.\n${closest}`.trim(),
    `There is no skill ${name}.`,
  );
}
