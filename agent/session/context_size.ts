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

/** What fills the root agent's window, in estimated tokens. */
export interface ContextSize {
  instructions: number;
  builtInTools: number;
  skillTools: number;
  kept: [skill: string, tokens: number][];
  loaded: [skill: string, tokens: number][];
  messages: number;
  total: number;
  window: number;
  /** Neither the config nor the server has named the window. */
  isAssumed: boolean;
  /** How many skills have a tool of their own, and how many only search reaches. */
  direct: number;
  searchOnly: number;
}

/** @param request With all lent text among its instructions. */
export function measureContext(request: ModelRequest, services: SessionServices): ContextSize {
  const { catalog, conversation, window } = services;
  const skillNames = new Set(catalog.direct.map((skill) => skill.toolName));
  const costs = (
    lent: Map<string, LoadedSkill>,
    textOf: typeof keptSkillPrompt,
  ): [string, number][] => [...lent].map(([name, it]) => [name, textTokens(textOf(it))]);
  const kept = costs(conversation.keptSkills, keptSkillPrompt);
  const loaded = costs(conversation.root.loadedSkills, loadedSkillPrompt);
  const lent = [...kept, ...loaded].reduce((sum, [, tokens]) => sum + tokens, 0);
  return {
    instructions: textTokens(request.instructions) - lent,
    builtInTools: toolTokens(request.tools.filter(({ name }) => !skillNames.has(name))),
    skillTools: toolTokens(request.tools.filter(({ name }) => skillNames.has(name))),
    kept,
    loaded,
    messages: messageTokens(...request.messages),
    total: requestTokens(request),
    window: window.tokens,
    isAssumed: window.isAssumed,
    direct: catalog.direct.length,
    searchOnly: catalog.searchOnlyCount,
  };
}
