/** Skills whose text holds for the root agent and every later sub-agent. */
import { UsageError } from "../core/mod.ts";
import { inlineShell } from "../skill/mod.ts";
import type { AgentSetup } from "./agent.ts";
import { hasScripts } from "./folder.ts";
import { borrow, lentOf, whyNoRoom, whyNotLent } from "./lend.ts";
import type { Reading } from "./prepare.ts";
import { skillCalled } from "./slash.ts";

export async function keep(root: AgentSetup, name: string, signal: AbortSignal): Promise<string> {
  const { catalog, conversation } = root.services;
  const lent = await borrow(root, skillCalled(name, catalog, () => true), signal);
  if (conversation.kept.get(lent.skill)?.text !== lent.text) {
    conversation.record({ type: "kept", ...lent });
  }
  return lent.skill;
}

export function drop({ services: { catalog, conversation } }: AgentSetup, name: string): string {
  const meant = [name, ...catalog.named(name, catalog.all).map((skill) => skill.name)];
  const skill = meant.find((it) => conversation.kept.has(it) || conversation.root.loaded.has(it));
  if (!skill) throw new UsageError(`${name} is not in force. /context shows what is.`);
  conversation.record({ type: "dropped", skill });
  return skill;
}

/** A guideline only says how things are to be done: it runs nothing and restricts nothing. */
export function keepIfGuideline(root: AgentSetup, { skill, body, rendered }: Reading): void {
  if (whyNotLent(skill, body) || inlineShell(body).length > 0 || hasScripts(skill)) return;
  const { services: { conversation }, scope } = root;
  const lent = lentOf(root, skill, rendered);
  const before = conversation.kept.get(skill.name);
  if (before?.text === lent.text) return;
  if (whyNoRoom(root, lent)) {
    return scope.notice(`${skill.name} is too long for this model's window to stay in force.`);
  }
  conversation.record({ type: "kept", ...lent });
  if (!before) scope.notice(`${skill.name} stays in force. /drop ${skill.name} ends that.`);
}
