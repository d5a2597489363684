/** The root agent's tools. */
import type { Tool } from "../core/mod.ts";
import { searchTools, type Skill, skillTool } from "../skill/mod.ts";
import { builtinTools } from "../tools/mod.ts";
import { type AgentSetup, workspaceOf } from "./agent.ts";
import { loadSkillTool } from "./lend.ts";
import { delegateFrom, errandTool, yieldingTo } from "./subagent.ts";

/** Gives the tools for the skills that the catalog holds at that moment. */
export function rootTools(setup: AgentSetup): () => readonly Tool[] {
  const { catalog } = setup.services;
  const delegate = delegateFrom(setup);
  const builtIn = builtinTools(workspaceOf(setup));
  const load = loadSkillTool(setup);
  const errand = errandTool(setup);
  const search = searchTools(catalog, delegate);
  const order = new Map<string, number>();
  let offered: Tool[] = [];
  let offeredFor: Skill[] | undefined;

  return () => {
    const { all, direct, searchOnly } = catalog;
    if (direct === offeredFor) return offered;
    offeredFor = direct;
    const extra = setup.extraTools();
    const skills = direct.map((skill) => skillTool(skill, delegate));
    offered = [
      ...builtIn,
      ...extra,
      ...searchOnly ? search : [],
      ...skills,
      ...yieldingTo([...extra, ...skills], all.length > 0 ? [load, errand] : [errand]),
    ];
    // A tool that appears later goes last, so that the start of the request stays the same.
    for (const { name } of offered) if (!order.has(name)) order.set(name, order.size);
    return offered.sort((a, b) => order.get(a.name)! - order.get(b.name)!);
  };
}
