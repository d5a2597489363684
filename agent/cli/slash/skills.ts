/** `/skills`, `/keep` and `/drop`. */
import { printSkills } from "../commands/list.ts";
import type { Talk } from "../talk.ts";

export async function skills(talk: Talk, words: string): Promise<void> {
  const { skills } = await talk.refresh();
  printSkills(talk.context.ui, words ? talk.session.search(words) : skills);
}

export const keep = (talk: Talk, name: string): Promise<void> => change(talk, "keep", name);
export const drop = (talk: Talk, name: string): Promise<void> => change(talk, "drop", name);

async function change(talk: Talk, command: "keep" | "drop", name: string): Promise<void> {
  const { session, context: { ui, interrupts } } = talk;
  await talk.refresh();
  ui.print(await interrupts.during((signal) => session.changeGuidelines(command, name, signal)));
}
