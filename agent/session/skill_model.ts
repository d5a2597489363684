/** Chooses the model of a skill's subagent. */
import { type Model, withDefaultEffort } from "../core/mod.ts";
import { type ContextWindow, createContextWindow } from "../history/mod.ts";
import type { Skill } from "../skill/mod.ts";
import type { AgentSetup } from "./agent.ts";
import type { SkillProfile } from "./options.ts";
import type { AgentScope } from "./scope.ts";
import type { SessionServices } from "./services.ts";

interface SkillModel {
  model: Model;
  window: ContextWindow;
  profile?: SkillProfile;
}

/**
 * The model for a skill, with the skill's effort. The first of these decides: the profile that the
 * user gave the skill, the profile that its caller runs on, the skill's `model` field, and the
 * current model. Throws if the profile cannot be opened, since it may be there to keep data private.
 */
export async function selectSkillModel(
  parent: AgentSetup,
  skill: Skill,
  scope: AgentScope,
): Promise<SkillModel> {
  const profile = parent.services.options.profileFor?.(skill) ?? parent.profile;
  const selected = profile
    ? await openProfile(parent, skill, profile)
    : await findNamedModel(parent, skill, scope);
  if (!skill.effort) return selected;
  return { ...selected, model: withDefaultEffort(selected.model, () => skill.effort) };
}

async function openProfile(
  { services }: AgentSetup,
  skill: Skill,
  profile: SkillProfile,
): Promise<SkillModel> {
  const { model, contextWindow, description } = await profile.open();
  services.noticeOnce(`${skill.name} runs on the profile ${profile.name}: ${description}.`);
  return { model, profile, window: findWindow(services, `profile ${profile.name}`, contextWindow) };
}

/** The model that the skill's `model` field names, or the current one if the endpoint lacks it. */
async function findNamedModel(
  { services }: AgentSetup,
  skill: Skill,
  scope: AgentScope,
): Promise<SkillModel> {
  const { options, window } = services;
  const current = { model: options.model, window };
  if (!skill.model || skill.model === "inherit" || !options.findModel) return current;
  const model = await options.findModel(skill.model);
  if (model) return { model, window: findWindow(services, `model ${skill.model}`) };
  scope.notice(
    `${skill.name} asks for the model ${skill.model}, which this endpoint does not list. Using the current one.`,
  );
  return current;
}

function findWindow(
  { otherWindows }: SessionServices,
  key: string,
  tokens?: number,
): ContextWindow {
  if (!otherWindows.has(key)) otherWindows.set(key, createContextWindow(tokens));
  return otherWindows.get(key)!;
}
