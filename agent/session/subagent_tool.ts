/** The `subagent` tool, and the text that tells an agent of the definitions that it can name. */
import * as z from "zod";
import { type CallContext, type Tool, toolFromSchema, type ToolResult } from "../core/mod.ts";
import { asMapping } from "../fs/mod.ts";
import { formatSkillList, type Skill } from "../skill/mod.ts";
import type { AgentSetup } from "./agent.ts";

export const SUBAGENT_TOOL = "subagent";

const AGENTS_HEADING = "Specialists that subagent can run, if you pass the name as `agent`:";
const MAX_DESCRIPTION_LENGTH = 200;

/** Runs a subagent, with an agent definition or without, and returns its report. */
export type TaskRunner = (
  task: string,
  agent: Skill | undefined,
  context: CallContext,
) => Promise<ToolResult>;

/** Lists agent definitions for a model. Empty if there are none. */
export function describeAgents(agents: readonly Skill[]): string {
  if (agents.length === 0) return "";
  return `${AGENTS_HEADING}\n${formatSkillList(agents, MAX_DESCRIPTION_LENGTH)}`;
}

/**
 * Returns a function that gives the tool for a request. It has the argument `agent` only if any
 * definitions are installed. That argument lists those that the agent knows of, since some servers
 * limit a tool's own description to 1,024 characters.
 */
export function createSubagentTool(setup: AgentSetup, delegate: TaskRunner): () => Tool {
  const { agents } = setup.services;
  const tool = toolFromSchema({
    name: SUBAGENT_TOOL,
    description:
      "Delegate a task to a subagent with your tools and a fresh context. Calls run in parallel.",
    schema: z.object({
      task: z.string().describe("with all context"),
      agent: z.string().optional(),
    }),
    unlisted: ["agent"],
    parallel: true,
    plan: ({ task, agent = "" }, context) => ({
      actions: [],
      run() {
        if (!task.trim()) throw new Error("The task is empty.");
        return delegate(task, agents.resolve(agent.trim(), setup.skill?.pluginRoot), context);
      },
    }),
  });
  return () => {
    if (agents.all.length === 0) return tool;
    const description = describeAgents(setup.knownAgents()) || "only a name that you were given";
    const agent = { type: "string", description };
    const properties = { ...asMapping(tool.parameters.properties), agent };
    return { ...tool, parameters: { ...tool.parameters, properties } };
  };
}
