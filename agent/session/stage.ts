/** Gives a skill's body and hooks what they need of the conversation. */
import { perform } from "../core/mod.ts";
import type { SkillHome } from "../exec/mod.ts";
import type { Stage } from "../skill/mod.ts";
import type { Scope } from "./scope.ts";
import type { Services } from "./services.ts";

export function stageOf(
  { id, gate, runner, options }: Services,
  scope: Scope,
  skill: SkillHome,
): Stage {
  return {
    places: options.places,
    sessionId: id,
    data: skill.data,
    notice: scope.notice,
    readsFreely: (path) => gate.readsFreely(path, scope.chain),
    run: async (job, signal) => await perform(await runner.plan({ ...job, skill }), scope, signal),
  };
}
