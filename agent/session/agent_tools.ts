/** The tools that an agent has at each step. */
import type { Capability, Tool } from "../core/mod.ts";
import { isToolAvailable } from "../permission/mod.ts";
import { createSkillSearchTools, createSkillTool, type SkillRunner } from "../skill/mod.ts";
import { askUserTool, createFileAndShellTools } from "../tools/mod.ts";
import { type AgentSetup, createWorkspace, loadedSkillDirs } from "./agent.ts";
import { loadSkillTool } from "./load_skill.ts";

const MAX_DEPTH = 5;

/** The two ways in which an agent starts another. */
export interface Delegation {
  delegate: SkillRunner;
  subagentTool: Tool;
}

export function rootTools(
  setup: AgentSetup,
  { delegate, subagentTool: errand }: Delegation,
): () => Tool[] {
  const { catalog } = setup.services;
  const builtIn = fileAndShellTools(setup);
  const search = createSkillSearchTools(catalog, delegate);
  const load = loadSkillTool(setup);
  const skillTools = latest((direct: typeof catalog.direct) =>
    direct.map((skill) => createSkillTool(skill, delegate))
  );
  return inFirstOrder(() => {
    const extra = setup.extraTools();
    const skills = skillTools(catalog.direct);
    return [
      ...builtIn(),
      ...extra,
      ...catalog.searchOnlyCount ? search : [],
      ...skills,
      ...yieldingTo([...extra, ...skills], catalog.all.length > 0 ? [load, errand] : [errand]),
    ];
  });
}

export function subagentTools(
  setup: AgentSetup,
  { delegate, subagentTool: errand }: Delegation,
): () => Tool[] {
  const { services: { gate, catalog, conversation }, scope, thread } = setup;
  const builtIn = fileAndShellTools(setup);
  const ask = askUserTool(async (question, signal) => {
    const answer = await gate.askQuestion([...scope.agent], question, signal);
    if (answer === undefined) return undefined;
    conversation.record({ type: "answered", thread: thread.id, question, answer });
    return answer;
  });
  const may = (use: Capability): boolean =>
    scope.chain.every((actor) => isToolAvailable(actor, use));
  const mayHandOff = scope.agent.length < MAX_DEPTH;
  const [find, use] = createSkillSearchTools(catalog, delegate);
  const own = [
    ...may("ask") ? [ask] : [],
    ...may("skill") ? [find, ...mayHandOff ? [use] : [], loadSkillTool(setup)] : [],
    ...mayHandOff && may("agent") ? [errand] : [],
  ];
  return inFirstOrder(() => {
    const extra = setup.extraTools();
    return [...builtIn(), ...yieldingTo(extra, own), ...extra];
  });
}

/** An agent with no skill of its own gets `run_script` once it has borrowed one's files. */
function fileAndShellTools(setup: AgentSetup): () => Tool[] {
  const workspace = createWorkspace(setup);
  const tools = latest((_borrows: boolean) =>
    createFileAndShellTools(workspace, setup.scope.chain)
  );
  return () => tools(loadedSkillDirs(setup).length > 0);
}

/** A built-in tool takes another name where a user's skill or tool has its own. */
function yieldingTo(theirs: readonly Tool[], ours: readonly Tool[]): Tool[] {
  const taken = new Set(theirs.map(({ name }) => name));
  return ours.map((tool) => {
    let { name } = tool;
    while (taken.has(name)) name = `knack_${name}`;
    return { ...tool, name };
  });
}

/** A tool that appears later goes last, so that the start of the request stays the same. */
function inFirstOrder(current: () => Tool[]): () => Tool[] {
  const order = new Map<string, number>();
  return () => {
    const tools = current();
    for (const { name } of tools) if (!order.has(name)) order.set(name, order.size);
    return tools.sort((a, b) => order.get(a.name)! - order.get(b.name)!);
  };
}

/** Makes the tools again only when the key has changed, since their schemas take time. */
function latest<Key>(make: (key: Key) => Tool[]): (key: Key) => Tool[] {
  let made: { key: Key; tools: Tool[] } | undefined;
  return (key) => {
    if (!made || made.key !== key) made = { key, tools: make(key) };
    return made.tools;
  };
}
