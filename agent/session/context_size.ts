import {
  messageTokens,
  type ModelRequest,
  requestTokens,
  textTokens,
  toolTokens,
} from "../core/mod.ts";
import type { LoadedSkill } from "../history/mod.ts";
import { keptSkillPrompt, loadedSkillPrompt } from "./system_prompts.ts";
import type { SessionServices } from "./services.ts";

/** A breakdown of the root agent's context, in estimated tokens. */
export interface ContextSize {
  instructions: number;
  builtInTools: number;
  skillTools: number;
  kept: [skill: string, tokens: number][];
  loaded: [skill: string, tokens: number][];
  messages: number;
  total: number;
  window: number;
  /** `window` is a default, since neither the config nor the server has given the size. */
  isAssumed: boolean;
  /** How many skills have a tool of their own. */
  direct: number;
  /** How many skills can be reached only through `find_skill` and `use_skill`. */
  searchOnly: number;
}

/**
 * @param request A request whose instructions include the text of all loaded and kept skills.
 * @param scale The ratio of the server's token count to knack's estimate.
 */
export function measureContext(
  request: ModelRequest,
  scale: number,
  services: SessionServices,
): ContextSize {
  const scaled = (tokens: number): number => Math.round(tokens * scale);
  const { catalog, conversation, window } = services;
  const skillNames = new Set(catalog.direct.map((skill) => skill.toolName));
  const costs = (
    skills: Map<string, LoadedSkill>,
    toPrompt: typeof keptSkillPrompt,
  ): [string, number][] =>
    [...skills].map(([name, it]) => [name, scaled(textTokens(toPrompt(it)))]);
  const kept = costs(conversation.keptSkills, keptSkillPrompt);
  const loaded = costs(conversation.root.loadedSkills, loadedSkillPrompt);
  const pinnedTokens = [...kept, ...loaded].reduce((sum, [, tokens]) => sum + tokens, 0);
  return {
    instructions: scaled(textTokens(request.instructions)) - pinnedTokens,
    builtInTools: scaled(toolTokens(request.tools.filter(({ name }) => !skillNames.has(name)))),
    skillTools: scaled(toolTokens(request.tools.filter(({ name }) => skillNames.has(name)))),
    kept,
    loaded,
    messages: scaled(messageTokens(...request.messages)),
    total: scaled(requestTokens(request)),
    window: window.tokens,
    isAssumed: window.isAssumed,
    direct: catalog.direct.length,
    searchOnly: catalog.searchOnlyCount,
  };
}
