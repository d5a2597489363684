/** The tools that an agent has at each step. */
import type { Capability, Tool } from "../core/mod.ts";
import { offers } from "../permission/mod.ts";
import { type Delegate, searchTools, skillTool } from "../skill/mod.ts";
import { askUser, builtinTools } from "../tools/mod.ts";
import { type AgentSetup, borrowedBy, workspaceOf } from "./agent.ts";
import { loadSkillTool } from "./lend.ts";

const MAX_DEPTH = 5;

/** The two ways in which an agent starts another. */
export interface HandOffs {
  delegate: Delegate;
  errand: Tool;
}

export function rootTools(setup: AgentSetup, { delegate, errand }: HandOffs): () => Tool[] {
  const { catalog } = setup.services;
  const builtIn = fileAndShellTools(setup);
  const search = searchTools(catalog, delegate);
  const load = loadSkillTool(setup);
  const skillTools = latest((direct: typeof catalog.direct) =>
    direct.map((skill) => skillTool(skill, delegate))
  );
  return inFirstOrder(() => {
    const extra = setup.extraTools();
    const skills = skillTools(catalog.direct);
    return [
      ...builtIn(),
      ...extra,
      ...catalog.searchOnly ? search : [],
      ...skills,
      ...yieldingTo([...extra, ...skills], catalog.all.length > 0 ? [load, errand] : [errand]),
    ];
  });
}

export function subagentTools(setup: AgentSetup, { delegate, errand }: HandOffs): () => Tool[] {
  const { services: { gate, catalog, conversation }, scope, thread } = setup;
  const builtIn = fileAndShellTools(setup);
  const ask = askUser(async (question, signal) => {
    const answer = await gate.question([...scope.agent], question, signal);
    if (answer === undefined) return undefined;
    conversation.record({ type: "answered", thread: thread.id, question, answer });
    return answer;
  });
  const may = (use: Capability): boolean => scope.chain.every((actor) => offers(actor, use));
  const mayHandOff = scope.agent.length < MAX_DEPTH;
  const [find, use] = searchTools(catalog, delegate);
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
  const workspace = workspaceOf(setup);
  const tools = latest((_borrows: boolean) => builtinTools(workspace, setup.scope.chain));
  return () => tools(borrowedBy(setup).length > 0);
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
