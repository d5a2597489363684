/** `/skills`, `/keep` and `/drop`. */
import { UsageError } from "../../core/mod.ts";
import { printSkills } from "../commands/list.ts";
import type { Talk } from "../talk.ts";

export async function skills(talk: Talk, words: string): Promise<void> {
  const { skills } = await talk.refresh();
  printSkills(talk.context.ui, words ? talk.session.search(words) : skills);
}

export async function keep(talk: Talk, name: string): Promise<void> {
  const { session, context: { ui, interrupts } } = talk;
  if (!name) return ui.print(inForce(talk));
  await talk.refresh();
  const kept = await interrupts.during((signal) => session.keep(name.replace(/^\//, ""), signal));
  ui.print(`${kept} stays in force. /drop ${kept} ends that.`);
}

export function drop(talk: Talk, name: string): void {
  if (!name) throw new UsageError(`Say which, as in: /drop NAME. ${inForce(talk)}`);
  talk.context.ui.print(`Dropped ${talk.session.drop(name.replace(/^\//, ""))}.`);
}

function inForce({ session: { kept } }: Talk): string {
  return kept.length > 0 ? `In force: ${kept.join(", ")}.` : "No skill is in force.";
}
