/** The `load_skill` tool, and how a request offers it. */
import * as z from "zod";
import { type Tool, ToolError, toolFromSchema } from "../core/mod.ts";
import { readSkill, requireSkill, type Skill } from "../skill/mod.ts";
import type { AgentSetup } from "./agent.ts";
import { loadSkill, whyNotLoadable } from "./load_skill.ts";

/** With up to this many skills that can be loaded, naming them costs little. */
const MAX_ENUMERATED = 10;

interface LoadSkillTool {
  /** Answers to a call, whether or not requests list it. */
  tool: Tool;
  /**
   * The tool for a request, or none if it would refuse every skill.
   *
   * @param shown The skills that the request has as tools. The tool says which of them it takes.
   */
  listed(shown?: readonly Skill[]): Tool[];
}

/**
 * The loaded text is pinned to the next message, so the tool must not be parallel: that message has
 * to be its own result.
 */
export function createLoadSkillTool(setup: AgentSetup): LoadSkillTool {
  const { catalog } = setup.services;
  const tool = toolFromSchema({
    name: "load_skill",
    description:
      "Load a skill, to follow it yourself. For work that needs its knowledge, or several.",
    schema: z.object({ name: z.string() }),
    plan: ({ name }) => ({ actions: [], run: (signal) => loadByName(setup, name, signal) }),
  });
  const isLoadable = (skill: Skill): boolean =>
    skill.modelInvocable && !whyNotLoadable(setup, skill);

  function listed(shown: readonly Skill[] = []): Tool[] {
    if (!catalog.all.some(isLoadable)) return [];
    const { loadable = [], refused } = Object.groupBy(
      shown,
      (skill) => isLoadable(skill) ? "loadable" : "refused",
    );
    if (!refused) return [tool];
    const names = (skills: Skill[]): string[] => skills.map(({ toolName }) => toolName);
    const canEnumerate = !catalog.needsSearchTools && loadable.length > 0 &&
      loadable.length <= MAX_ENUMERATED;
    const name = canEnumerate
      ? { type: "string", enum: names(loadable) }
      : { type: "string", description: `any skill except ${names(refused).join(", ")}` };
    return [{ ...tool, parameters: { ...tool.parameters, properties: { name } } }];
  }
  return { tool, listed };
}

async function loadByName(setup: AgentSetup, name: string, signal: AbortSignal): Promise<string> {
  const { services: { catalog, conversation }, thread } = setup;
  const named = catalog.findByName(name, catalog.all);
  const skill = named.length === 1 ? named[0] : requireSkill(catalog, name);
  const alreadyLoaded = `You already have the text of ${skill.name}. Follow it.`;
  if (thread.skill?.name === skill.name || conversation.keptSkills.has(skill.name)) {
    return alreadyLoaded;
  }
  const read = readSkill(skill);
  if (!read.skill.modelInvocable) {
    throw new ToolError(
      `Only the user can start ${skill.name}. Call it as /${skill.name} instead.`,
      `Only you can start ${skill.name}, with /${skill.name}.`,
    );
  }
  const loaded = await loadSkill(setup, read, signal);
  if (thread.loadedSkills.get(skill.name)?.text === loaded.text) return alreadyLoaded;
  conversation.record({ type: "loaded", thread: thread.id, ...loaded });
  return `Loaded ${skill.name}.`;
}
