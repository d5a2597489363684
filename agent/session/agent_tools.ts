/** Assembles the tool list that an agent has at each step. */
import type { Capability, Tool } from "../core/mod.ts";
import { isToolAvailable } from "../permission/mod.ts";
import { createSkillSearchTools, createSkillTool, type SkillRunner } from "../skill/mod.ts";
import { askUserTool, createFileAndShellTools } from "../tools/mod.ts";
import { type AgentSetup, createToolWorkspace, loadedSkillDirs } from "./agent.ts";
import { loadSkillTool } from "./load_skill.ts";

/** A subagent that is nested this deep cannot start another. */
const MAX_DEPTH = 5;

/** The two ways to start a subagent: running a skill, and the `subagent` tool. */
export interface Delegation {
  delegate: SkillRunner;
  subagentTool: Tool;
}

/** Returns a function that lists the root agent's current tools. */
export function rootTools(
  setup: AgentSetup,
  { delegate, subagentTool }: Delegation,
): () => Tool[] {
  const { catalog } = setup.services;
  const builtIn = fileAndShellTools(setup);
  const search = createSkillSearchTools(catalog, delegate);
  const load = loadSkillTool(setup);
  const skillTools = memoizeLast((direct: typeof catalog.direct) =>
    direct.map((skill) => createSkillTool(skill, delegate))
  );
  return inStableOrder(() => {
    const extra = setup.extraTools();
    const skills = skillTools(catalog.direct);
    return [
      ...builtIn(),
      ...extra,
      ...catalog.searchOnlyCount ? search : [],
      ...skills,
      ...avoidingNames(
        [...extra, ...skills],
        catalog.all.length > 0 ? [load, subagentTool] : [subagentTool],
      ),
    ];
  });
}

/** Returns a function that lists the tools that a subagent's `allowed-tools` now permits. */
export function subagentTools(
  setup: AgentSetup,
  { delegate, subagentTool }: Delegation,
): () => Tool[] {
  const { services: { gate, catalog, conversation }, scope, thread } = setup;
  const builtIn = fileAndShellTools(setup);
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
  const own = [
    ...allows("ask") ? [ask] : [],
    ...allows("skill") ? [find, ...canDelegate ? [use] : [], loadSkillTool(setup)] : [],
    ...canDelegate && allows("agent") ? [subagentTool] : [],
  ];
  return inStableOrder(() => {
    const extra = setup.extraTools();
    return [...builtIn(), ...avoidingNames(extra, own), ...extra];
  });
}

/** An agent that runs no skill gains `run_script` once it has loaded a skill with files. */
function fileAndShellTools(setup: AgentSetup): () => Tool[] {
  const workspace = createToolWorkspace(setup);
  const tools = memoizeLast((_hasLoadedSkills: boolean) =>
    createFileAndShellTools(workspace, setup.scope.chain)
  );
  return () => tools(loadedSkillDirs(setup).length > 0);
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

/** Keeps tools in the order in which they first appeared, so that the prompt cache still hits. */
function inStableOrder(current: () => Tool[]): () => Tool[] {
  const order = new Map<string, number>();
  return () => {
    const tools = current();
    for (const { name } of tools) if (!order.has(name)) order.set(name, order.size);
    return tools.sort((a, b) => order.get(a.name)! - order.get(b.name)!);
  };
}

/** Caches the result for the latest key, since building tool schemas is slow. */
function memoizeLast<Key>(make: (key: Key) => Tool[]): (key: Key) => Tool[] {
  let made: { key: Key; tools: Tool[] } | undefined;
  return (key) => {
    if (!made || made.key !== key) made = { key, tools: make(key) };
    return made.tools;
  };
}
