/** Gives a skill's body and hooks what they need of the conversation. */
import { perform } from "../core/mod.ts";
import type { SkillHome } from "../exec/mod.ts";
import type { Stage } from "../skill/mod.ts";
import type { Scope } from "./scope.ts";
import type { Services } from "./services.ts";

/** @param pluginScope The same scope without the skill's own limits, for its plugin's hooks. */
export function stageOf(
  { id, gate, runner, options }: Services,
  scope: Scope,
  skill: SkillHome,
  pluginScope = scope,
): Stage {
  return {
    places: options.places,
    sessionId: id,
    data: skill.data,
    notice: scope.notice,
    readsFreely: (path) => gate.readsFreely(path, scope.chain),
    run: async ({ ofPlugin, ...job }, signal) =>
      await perform(await runner.plan({ ...job, skill }), ofPlugin ? pluginScope : scope, signal),
  };
}
