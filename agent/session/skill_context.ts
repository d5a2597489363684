import { perform } from "../core/mod.ts";
import type { SkillPaths } from "../script/mod.ts";
import type { SkillContext } from "../skill/mod.ts";
import type { SkillProfile } from "./options.ts";
import type { AgentScope } from "./scope.ts";
import type { SessionServices } from "./services.ts";

/** What a skill's inline shell, `@file` imports and hooks need from the conversation. */
export function createSkillContext(
  { id, gate, runner, options, filterRemedies }: SessionServices,
  scope: AgentScope,
  skill: SkillPaths,
  profile?: SkillProfile,
): SkillContext {
  return {
    places: options.places,
    sessionId: id,
    dataDir: skill.pluginData ?? skill.data,
    notice: scope.notice,
    canReadWithoutApproval: (path) => gate.canReadWithoutApproval(path, scope.chain),
    async run(job, signal) {
      const plan = await runner.plan({ ...job, skill, profile: profile?.name });
      const result = await perform(plan, scope, signal);
      return { ...result, notes: filterRemedies(result.notes) };
    },
  };
}
