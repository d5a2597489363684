/** Kept skills, whose instructions apply to the root agent and later subagents until `/drop`. */
import { UsageError } from "../core/mod.ts";
import { readSkill } from "../skill/mod.ts";
import type { AgentSetup } from "./agent.ts";
import { hasScripts } from "./skill_files.ts";
import { loadSkill, toLoadedSkill, whyNotLoadable, whyTooLargeToLoad } from "./load_skill.ts";
import type { RenderedSkill } from "./prepare_skill.ts";
import { type KeepCommand, resolveSkillName } from "./slash.ts";

/** Runs `/keep` or `/drop`, and returns the message for the user. */
export async function runKeepCommand(
  root: AgentSetup,
  command: KeepCommand,
  args: string,
  signal: AbortSignal,
): Promise<string> {
  const name = args.replace(/^\//, "");
  if (command === "keep") {
    return name ? keptMessage(await keep(root, name, signal)) : listKept(root);
  }
  if (!name) throw new UsageError(`Usage: /drop SKILL. ${listKept(root)}`);
  return `Dropped ${drop(root, name)}.`;
}

async function keep(root: AgentSetup, name: string, signal: AbortSignal): Promise<string> {
  const { catalog, conversation } = root.services;
  const loaded = await loadSkill(
    root,
    readSkill(resolveSkillName(name, catalog, () => true)),
    signal,
  );
  if (conversation.keptSkills.get(loaded.skill)?.text !== loaded.text) {
    conversation.record({ type: "kept", ...loaded });
  }
  return loaded.skill;
}

function drop(root: AgentSetup, name: string): string {
  const { catalog, conversation } = root.services;
  const meant = [name, ...catalog.findByName(name, catalog.all).map((skill) => skill.name)];
  const skill = meant.find((it) =>
    conversation.keptSkills.has(it) || conversation.root.loadedSkills.has(it)
  );
  if (!skill) throw new UsageError(`${name} is not kept or loaded. ${listKept(root)}`);
  conversation.record({ type: "dropped", skill });
  return skill;
}

/**
 * Keeps a skill that the user called with `/name` if it is only instructions, like a style guide:
 * it has no scripts, tool restrictions or hooks. A command file, or a skill that takes arguments,
 * is a one-off job. The text is kept as that call rendered it.
 */
export function keepIfInstructionsOnly(
  root: AgentSetup,
  { skill, rendered, takesArguments }: RenderedSkill,
): void {
  if (skill.isCommandFile || takesArguments) return;
  if (whyNotLoadable(root, skill) || hasScripts(skill)) return;
  const { services: { conversation }, scope } = root;
  const loaded = toLoadedSkill(root, skill, rendered);
  const before = conversation.keptSkills.get(skill.name);
  if (before?.text === loaded.text) return;
  if (whyTooLargeToLoad(root, loaded)) {
    return scope.notice(
      `${skill.name} is too long for this model's context window, so it is not kept.`,
    );
  }
  conversation.record({ type: "kept", ...loaded });
  if (!before) scope.notice(keptMessage(skill.name));
}

/** Drops the kept and loaded skills to which the user has since assigned a profile. */
export function dropSkillsWithProfiles({ services }: AgentSetup): void {
  const { catalog, conversation, options } = services;
  for (
    const name of [...conversation.keptSkills.keys(), ...conversation.root.loadedSkills.keys()]
  ) {
    const skill = catalog.all.find((it) => it.name === name);
    const profile = skill && options.profileFor?.(skill);
    if (!profile) continue;
    conversation.record({ type: "dropped", skill: name });
    options.onWarning?.(`Dropped ${name}, since it now runs on the profile ${profile.name}.`);
  }
}

/** A kept skill's text is stored in the conversation, and so outlasts the skill. Tells the user. */
export function reportMissingKeptSkills({ services }: AgentSetup): void {
  const { catalog, conversation, noticeOnce } = services;
  for (const name of conversation.keptSkills.keys()) {
    if (catalog.all.some((skill) => skill.name === name)) continue;
    noticeOnce(
      `${name} was removed or disabled, but its text is still kept. To stop: /drop ${name}`,
    );
  }
}

function keptMessage(skill: string): string {
  return `Keeping ${skill} for the rest of this conversation. To stop: /drop ${skill}`;
}

function listKept({ services: { conversation } }: AgentSetup): string {
  const kept = [...conversation.keptSkills.keys()];
  return kept.length > 0 ? `Kept skills: ${kept.join(", ")}.` : "No skill is kept.";
}
