/** Skills as tools: one for each, and the two that reach the rest of a large catalog. */
import * as z from "zod";
import {
  type CallContext,
  findBuiltinTool,
  oneLine,
  parseArguments,
  type Plan,
  type Tool,
  toolFromSchema,
  type ToolResult,
  type ToolSpec,
} from "../core/mod.ts";
import { shellJoin } from "../shell/mod.ts";
import type { Skill } from "./read.ts";

const MAX_DESCRIPTION = 1024;
const TASK = "in the user's own words, with file paths";
const TOOL_NAME = /^[a-zA-Z_][a-zA-Z0-9_-]{0,63}$/;

export interface SkillCall {
  skill: Skill;
  task: string;
  /** What `$ARGUMENTS` stands for. */
  args: string;
  /** Start a new thread, even if there is one to continue. */
  fresh?: boolean;
  /** Its answer is to be the caller's. */
  final?: boolean;
}

/** Runs a skill's sub-agent. */
export type SkillRunner = (call: SkillCall, context: CallContext) => Promise<ToolResult>;

/** Whether servers accept the name, and no built-in tool insists on it. */
export function isFreeToolName(name: string): boolean {
  const builtin = findBuiltinTool(name);
  return TOOL_NAME.test(name) && (!builtin || !!builtin.yieldsName);
}

/** Gives each skill its own name as its tool's where that is valid and free, else one made from it. */
export function assignToolNames(skills: Skill[], reserved: readonly string[] = []): Skill[] {
  const taken = new Set(reserved);
  const claim = (name: string): boolean =>
    isFreeToolName(name) && !taken.has(name) && !!taken.add(name);
  for (const skill of skills) skill.toolName = claim(skill.name) ? skill.name : "";
  for (const skill of skills.filter((it) => !it.toolName)) {
    const plain = skill.name.replace(/[^\w-]+/g, "_").replace(/^(?![a-zA-Z])_?/, "skill_");
    // A checksum of the name, unlike a counter, does not depend on which other skills there are.
    let sum = [...skill.name].reduce(
      (hash, char) => Math.imul(hash, 31) + char.codePointAt(0)! >>> 0,
      7,
    );
    skill.toolName = /^[ -~]+$/.test(skill.name) ? plain : "";
    while (!claim(skill.toolName)) {
      skill.toolName = `${plain.replace(/_$/, "").slice(0, 55)}_${(sum++).toString(36)}`;
    }
  }
  return skills;
}

/** The words by which a model chooses the skill. */
export function skillSummary({ description, whenToUse }: Skill, limit = MAX_DESCRIPTION): string {
  return oneLine(`${description} ${whenToUse}`, limit);
}

function usageOf({ argumentNames, argumentHint }: Skill): string {
  return oneLine(argumentNames.map((name) => `<${name}>`).join(" ") || argumentHint, 200);
}

/** What a model is told of a skill. The schema is written out, since there can be a hundred of them. */
function skillSpec(skill: Skill): ToolSpec {
  const usage = usageOf(skill);
  const properties = {
    task: { type: "string", description: TASK },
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

const CALL = z.lazy(() =>
  z.object({
    task: z.string(),
    // A string is asked for, but models also send a list, or an object of named arguments.
    arguments: z.union([
      z.string(),
      z.array(z.coerce.string()),
      z.record(z.string(), z.coerce.string()),
    ]).optional(),
    fresh: z.boolean().optional(),
    final: z.boolean().optional(),
  })
);

function planCall(
  skill: Skill,
  input: z.infer<typeof CALL>,
  delegate: SkillRunner,
  context: CallContext,
): Plan {
  const { task, arguments: given = task, fresh, final } = input;
  const inOrder = (named: Record<string, string>): string[] =>
    skill.argumentNames.length
      ? skill.argumentNames.map((name) => named[name] ?? "")
      : Object.values(named);
  const args = typeof given === "string"
    ? given
    : shellJoin(Array.isArray(given) ? given : inOrder(given));
  return { actions: [], run: () => delegate({ skill, task, args, fresh, final }, context) };
}

export function createSkillTool(skill: Skill, delegate: SkillRunner): Tool {
  return {
    ...skillSpec(skill),
    parallel: true,
    plan: (input, context) => planCall(skill, parseArguments(CALL, input), delegate, context),
  };
}

/** A line for each skill, as `find_skill` and the notes beside a message give them. */
export function formatSkillList(skills: readonly Skill[], limit?: number): string {
  return skills.map((skill) => `- ${skill.name}: ${skillSummary(skill, limit)}`).join("\n");
}

export interface SkillLookup {
  search(query: string): Skill[];
  findByName(name: string): Skill[];
}

export function createSkillSearchTools(library: SkillLookup, delegate: SkillRunner): Tool[] {
  return [
    toolFromSchema({
      name: "find_skill",
      description: "Search all installed skills by keywords. There are more than the tools show.",
      schema: z.object({ query: z.string() }),
      parallel: true,
      plan: ({ query }) => ({
        actions: [],
        run: () =>
          formatSkillList(library.search(query), 400) || "No skill matches. Try other words.",
      }),
    }),
    toolFromSchema({
      name: "use_skill",
      description: "Hand a task to a skill by its name. It works apart, and gives you its answer.",
      schema: z.object({
        name: z.string(),
        task: z.string().describe(TASK),
        fresh: z.boolean().optional().describe("true to have it forget its earlier calls"),
        final: z.boolean().optional().describe("true to end your turn with its answer"),
      }),
      parallel: true,
      plan: ({ name, ...input }, context) =>
        planCall(requireSkill(library, name), input, delegate, context),
    }),
  ];
}

/** The skill that a model means. The error offers the nearest ones. */
export function requireSkill(library: SkillLookup, name: string): Skill {
  const found = library.findByName(name);
  if (found.length === 1) return found[0];
  const near = found.length ? found : library.search(name).slice(0, 5);
  throw new Error(
    `No skill that you can call is named exactly ${name}.\n${formatSkillList(near, 120)}`.trim(),
  );
}
