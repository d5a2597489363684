/** Skills whose text holds for the root agent and every later sub-agent. */
import { UsageError } from "../core/mod.ts";
import { readSkill } from "../skill/mod.ts";
import type { AgentSetup } from "./agent.ts";
import { hasScripts } from "./skill_files.ts";
import { loadSkill, toLoadedSkill, whyNotLoadable, whyTooLargeToLoad } from "./load_skill.ts";
import type { RenderedSkill } from "./prepare_skill.ts";
import { type KeepCommand, resolveSkillName } from "./slash.ts";

/** Carries out `/keep` or `/drop`, and gives the sentence for the user. */
export async function runKeepCommand(
  root: AgentSetup,
  command: KeepCommand,
  args: string,
  signal: AbortSignal,
): Promise<string> {
  const name = args.replace(/^\//, "");
  if (command === "keep") {
    return name ? staysInForce(await keep(root, name, signal)) : inForce(root);
  }
  if (!name) throw new UsageError(`Say which, as in: /drop NAME. ${inForce(root)}`);
  return `Dropped ${drop(root, name)}.`;
}

async function keep(root: AgentSetup, name: string, signal: AbortSignal): Promise<string> {
  const { catalog, conversation } = root.services;
  const lent = await loadSkill(
    root,
    readSkill(resolveSkillName(name, catalog, () => true)),
    signal,
  );
  if (conversation.keptSkills.get(lent.skill)?.text !== lent.text) {
    conversation.record({ type: "kept", ...lent });
  }
  return lent.skill;
}

function drop(root: AgentSetup, name: string): string {
  const { catalog, conversation } = root.services;
  const meant = [name, ...catalog.findByName(name, catalog.all).map((skill) => skill.name)];
  const skill = meant.find((it) =>
    conversation.keptSkills.has(it) || conversation.root.loadedSkills.has(it)
  );
  if (!skill) throw new UsageError(`${name} is not in force. ${inForce(root)}`);
  conversation.record({ type: "dropped", skill });
  return skill;
}

/** A guideline has no scripts and restricts nothing. It is kept as the user's call rendered it. */
export function keepIfInstructionsOnly(root: AgentSetup, { skill, rendered }: RenderedSkill): void {
  if (whyNotLoadable(skill) || hasScripts(skill)) return;
  const { services: { conversation }, scope } = root;
  const lent = toLoadedSkill(root, skill, rendered);
  const before = conversation.keptSkills.get(skill.name);
  if (before?.text === lent.text) return;
  if (whyTooLargeToLoad(root, lent)) {
    return scope.notice(`${skill.name} is too long for this model's window to stay in force.`);
  }
  conversation.record({ type: "kept", ...lent });
  if (!before) scope.notice(staysInForce(skill.name));
}

function staysInForce(skill: string): string {
  return `${skill} stays in force. /drop ${skill} ends that.`;
}

function inForce({ services: { conversation } }: AgentSetup): string {
  const kept = [...conversation.keptSkills.keys()];
  return kept.length > 0 ? `In force: ${kept.join(", ")}.` : "No skill is in force.";
}
