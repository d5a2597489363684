/** Skills as tools: one for each, and the two that reach the rest of a large catalog. */
import * as z from "zod";
import {
  defineTool,
  oneLine,
  parseArguments,
  type Plan,
  type Tool,
  type ToolResult,
  type ToolSpec,
} from "../core/mod.ts";
import { quoteAll } from "../shell/mod.ts";
import type { Skill } from "./load.ts";

const MAX_DESCRIPTION = 1024;
const TOOL_NAME = /^[a-zA-Z_][a-zA-Z0-9_-]{0,63}$/;
const BUILT_IN =
  "read_file write_file edit_file glob grep bash run_script ask_user find_skill use_skill".split(
    " ",
  );

export interface SkillCall {
  skill: Skill;
  task: string;
  /** What `$ARGUMENTS` stands for. */
  args: string;
}

/** Runs a skill's sub-agent. */
export type Delegate = (call: SkillCall, signal: AbortSignal) => Promise<ToolResult>;

/** Whether servers accept the name, and no built-in tool has it. */
export function isFreeToolName(name: string): boolean {
  return TOOL_NAME.test(name) && !BUILT_IN.includes(name);
}

/** Gives each skill its own name as its tool's where that is valid and free, else one made from it. */
export function nameTools(skills: Skill[], reserved: readonly string[] = []): Skill[] {
  const taken = new Set(reserved);
  const claim = (name: string): boolean =>
    isFreeToolName(name) && !taken.has(name) && !!taken.add(name);
  for (const skill of skills) skill.tool = claim(skill.name) ? skill.name : "";
  for (const skill of skills.filter((it) => !it.tool)) {
    const plain = skill.name.replace(/[^\w-]+/g, "_").replace(/^(?![a-zA-Z])_?/, "skill_");
    // A checksum of the name, unlike a counter, does not depend on which other skills there are.
    let sum = [...skill.name].reduce(
      (hash, char) => Math.imul(hash, 31) + char.codePointAt(0)! >>> 0,
      7,
    );
    skill.tool = /^[ -~]+$/.test(skill.name) ? plain : "";
    while (!claim(skill.tool)) {
      skill.tool = `${plain.replace(/_$/, "").slice(0, 55)}_${(sum++).toString(36)}`;
    }
  }
  return skills;
}

/** The words by which a model chooses the skill. */
export function summaryOf({ description, whenToUse }: Skill, limit = MAX_DESCRIPTION): string {
  return oneLine(`${description} ${whenToUse}`, limit);
}

function usageOf({ argumentNames, argumentHint }: Skill): string {
  return oneLine(argumentNames.map((name) => `<${name}>`).join(" ") || argumentHint, 200);
}

/** What a model is told of a skill. The schema is written out, since there can be a hundred of them. */
function skillSpec(skill: Skill): ToolSpec {
  const usage = usageOf(skill);
  const properties = {
    task: { type: "string" },
    ...usage && { arguments: { type: "string", description: usage } },
  };
  return {
    name: skill.tool,
    description: summaryOf(skill),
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
  })
);

function planCall(
  skill: Skill,
  input: z.infer<typeof CALL>,
  delegate: Delegate,
): Plan {
  const { task, arguments: given = task } = input;
  const inOrder = (named: Record<string, string>): string[] =>
    skill.argumentNames.length
      ? skill.argumentNames.map((name) => named[name] ?? "")
      : Object.values(named);
  const args = typeof given === "string"
    ? given
    : quoteAll(Array.isArray(given) ? given : inOrder(given));
  return { effects: [], run: (signal) => delegate({ skill, task, args }, signal) };
}

export function skillTool(skill: Skill, delegate: Delegate): Tool {
  return {
    ...skillSpec(skill),
    parallel: true,
    plan: (input) => planCall(skill, parseArguments(CALL, input), delegate),
  };
}

/** A line for each skill, as `find_skill` and the notes beside a message give them. */
export function listSkills(skills: readonly Skill[], limit?: number): string {
  return skills.map((skill) => `- ${skill.name}: ${summaryOf(skill, limit)}`).join("\n");
}

export interface Library {
  search(query: string): Skill[];
  named(name: string): Skill[];
}

export function searchTools(library: Library, delegate: Delegate): Tool[] {
  return [
    defineTool({
      name: "find_skill",
      description: "Search all installed skills by keywords. There are more than the tools show.",
      schema: z.object({ query: z.string() }),
      parallel: true,
      plan: ({ query }) => ({
        effects: [],
        run: () => listSkills(library.search(query), 400) || "No skill matches. Try other words.",
      }),
    }),
    defineTool({
      name: "use_skill",
      description: "Hand a task to a skill by its name.",
      schema: z.object({ name: z.string(), task: z.string() }),
      parallel: true,
      plan({ name, task }) {
        const found = library.named(name);
        if (found.length === 1) return planCall(found[0], { task }, delegate);
        const near = found.length ? found : library.search(name).slice(0, 5);
        throw new Error(
          `No skill that you can call is named exactly ${name}.\n${listSkills(near, 120)}`.trim(),
        );
      },
    }),
  ];
}
