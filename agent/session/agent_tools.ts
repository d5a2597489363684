/**
 * Assembles an agent's tools. The list depends only on the installed skills and agents and on the
 * attached MCP servers, since any change to it makes the whole conversation miss the prompt cache.
 */
import type { Capability, Tool } from "../core/mod.ts";
import { asMapping } from "../fs/mod.ts";
import { isToolAvailable } from "../permission/mod.ts";
import { createSkillSearchTools, createSkillTool, type SkillRunner } from "../skill/mod.ts";
import { askUserTool, createFileAndShellTools } from "../tools/mod.ts";
import {
  type AgentSetup,
  type AgentTools,
  createToolWorkspace,
  createToolWrapper,
} from "./agent.ts";
import { createLoadSkillTool } from "./load_skill_tool.ts";
import { createSubagentTool, type TaskRunner } from "./subagent_tool.ts";

/** A subagent that is nested this deep cannot start another. */
const MAX_DEPTH = 5;

/** The two ways to start a subagent: running a skill, and the `subagent` tool. */
export interface Delegation {
  delegate: SkillRunner;
  delegateTask: TaskRunner;
}

/** The root agent's tools. Every callable skill answers to its tool name, listed or not. */
export function rootTools(setup: AgentSetup, { delegate, delegateTask }: Delegation): AgentTools {
  const { catalog } = setup.services;
  const wrap = createToolWrapper(setup);
  const builtIn = createFileAndShellTools(createToolWorkspace(setup), setup.scope.chain);
  const search = createSkillSearchTools(catalog, delegate);
  const load = createLoadSkillTool(setup);
  const subagent = createSubagentTool(setup, delegateTask);
  return {
    list(window) {
      const extra = setup.extraTools.list(window, wrap);
      const skills = catalog.direct.map((skill) => createSkillTool(skill, delegate));
      const own = [...load.listed(catalog.direct), subagent()];
      return [
        ...builtIn.listed.map(wrap),
        ...extra,
        ...[
          ...catalog.needsSearchTools ? search : [],
          ...skills,
          ...avoidingNames([...extra, ...skills], own),
        ].map(wrap),
      ];
    },
    findUnlisted(name) {
      const skill = catalog.findByToolName(name);
      const tool = skill
        ? createSkillTool(skill, delegate)
        : findByName([...builtIn.unlisted(), ...search, load.tool], name);
      return tool && wrap(tool);
    },
  };
}

/** The tools that a subagent's `allowed-tools` permits. */
export function subagentTools(
  setup: AgentSetup,
  { delegate, delegateTask }: Delegation,
): AgentTools {
  const { services: { gate, catalog, conversation }, scope, thread } = setup;
  const wrap = createToolWrapper(setup);
  const builtIn = createFileAndShellTools(createToolWorkspace(setup), scope.chain);
  const ask = askUserTool(async (question, signal) => {
    const answer = await gate.askQuestion([...scope.agent], question, signal);
    if (answer === undefined) return undefined;
    conversation.record({ type: "answered", thread: thread.id, question, answer });
    return answer;
  });
  const allows = (capability: Capability): boolean =>
    scope.chain.every((skill) => isToolAvailable(skill, capability));
  const canDelegate = scope.agent.length < MAX_DEPTH;
  const [find, use] = createSkillSearchTools(catalog, delegate);
  const load = createLoadSkillTool(setup);
  const own = [
    ...allows("ask") ? [ask] : [],
    ...allows("skill") ? [find, ...canDelegate ? [use] : [], ...load.listed()] : [],
    ...canDelegate && allows("agent") ? [createSubagentTool(setup, delegateTask)()] : [],
  ];
  return {
    list(window) {
      const extra = setup.extraTools.list(window, wrap);
      return [...[...builtIn.listed, ...avoidingNames(extra, own)].map(wrap), ...extra];
    },
    findUnlisted(name) {
      const unlisted = [...builtIn.unlisted(), ...allows("skill") ? [load.tool] : []];
      const tool = findByName(unlisted, name) ?? setup.extraTools.findUnlisted?.(name);
      if (tool) return wrap(tool);
      const skill = own.includes(use) && catalog.findByToolName(name);
      if (!skill) return undefined;
      // Go through `use_skill`, or the call would bypass the hooks that guard that tool.
      const { plan } = wrap(use);
      return {
        ...createSkillTool(skill, delegate),
        plan: (input, context) => plan({ ...asMapping(input), name: skill.name }, context),
      };
    },
  };
}

function findByName(tools: readonly Tool[], name: string): Tool | undefined {
  return tools.find((tool) => tool.name === name);
}

/** Prefixes a built-in tool's name with `knack_` if a user's skill or tool has that name. */
function avoidingNames(theirs: readonly Tool[], ours: readonly Tool[]): Tool[] {
  const taken = new Set(theirs.map(({ name }) => name));
  return ours.map((tool) => {
    let { name } = tool;
    while (taken.has(name)) name = `knack_${name}`;
    return { ...tool, name };
  });
}
