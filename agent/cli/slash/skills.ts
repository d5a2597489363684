/** `/skills`, `/keep` and `/drop`. */
import { printSkills } from "../commands/list.ts";
import type { CliSession } from "../cli_session.ts";

export async function skills(talk: CliSession, words: string): Promise<void> {
  const { skills } = await talk.reloadSkills();
  printSkills(talk.context.ui, words ? talk.session.searchSkills(words) : skills);
}

export const keep = (talk: CliSession, name: string): Promise<void> => change(talk, "keep", name);
export const drop = (talk: CliSession, name: string): Promise<void> => change(talk, "drop", name);

async function change(talk: CliSession, command: "keep" | "drop", name: string): Promise<void> {
  const { session, context: { ui, interrupts } } = talk;
  await talk.reloadSkills();
  ui.print(
    await interrupts.runCancellable((signal) => session.runKeepCommand(command, name, signal)),
  );
}
