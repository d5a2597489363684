/** Skills whose text holds for the root agent and every later sub-agent. */
import { UsageError } from "../core/mod.ts";
import { loadSkill } from "../skill/mod.ts";
import type { AgentSetup } from "./agent.ts";
import { hasScripts } from "./folder.ts";
import { borrow, lentOf, whyNoRoom, whyNotLent } from "./lend.ts";
import type { Reading } from "./prepare.ts";
import { type GuidelineCommand, skillCalled } from "./slash.ts";

/** Carries out `/keep` or `/drop`, and gives the sentence for the user. */
export async function changeGuidelines(
  root: AgentSetup,
  command: GuidelineCommand,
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
  const lent = await borrow(root, loadSkill(skillCalled(name, catalog, () => true)), signal);
  if (conversation.kept.get(lent.skill)?.text !== lent.text) {
    conversation.record({ type: "kept", ...lent });
  }
  return lent.skill;
}

function drop(root: AgentSetup, name: string): string {
  const { catalog, conversation } = root.services;
  const meant = [name, ...catalog.named(name, catalog.all).map((skill) => skill.name)];
  const skill = meant.find((it) => conversation.kept.has(it) || conversation.root.loaded.has(it));
  if (!skill) throw new UsageError(`${name} is not in force. ${inForce(root)}`);
  conversation.record({ type: "dropped", skill });
  return skill;
}

/** A guideline has no scripts and restricts nothing. It is kept as the user's call rendered it. */
export function keepIfGuideline(root: AgentSetup, { skill, rendered }: Reading): void {
  if (whyNotLent(skill) || hasScripts(skill)) return;
  const { services: { conversation }, scope } = root;
  const lent = lentOf(root, skill, rendered);
  const before = conversation.kept.get(skill.name);
  if (before?.text === lent.text) return;
  if (whyNoRoom(root, lent)) {
    return scope.notice(`${skill.name} is too long for this model's window to stay in force.`);
  }
  conversation.record({ type: "kept", ...lent });
  if (!before) scope.notice(staysInForce(skill.name));
}

function staysInForce(skill: string): string {
  return `${skill} stays in force. /drop ${skill} ends that.`;
}

function inForce({ services: { conversation } }: AgentSetup): string {
  const kept = [...conversation.kept.keys()];
  return kept.length > 0 ? `In force: ${kept.join(", ")}.` : "No skill is in force.";
}
