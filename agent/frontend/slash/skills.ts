/** Commands that list skills and keep them. */
import type { KeepCommand } from "../../session/mod.ts";
import { textBlock } from "../blocks.ts";
import { skillListing } from "../listings.ts";
import type { SlashCommand, SlashContext } from "./command.ts";

export const SKILL_COMMANDS: SlashCommand[] = [
  {
    name: "skills",
    argumentHint: "[WORDS]",
    description: "list the skills, or search them",
    run: listSkills,
  },
  {
    name: "keep",
    argumentHint: "[SKILL]",
    description: "apply a skill's instructions to every later turn",
    run: (context, name) => changeKeptSkills(context, "keep", name),
  },
  {
    name: "drop",
    argumentHint: "SKILL",
    description: "stop applying a kept or loaded skill",
    run: (context, name) => changeKeptSkills(context, "drop", name),
  },
];

async function listSkills(context: SlashContext, query: string): Promise<void> {
  const { session, reloadSkills, show } = context;
  await reloadSkills();
  show(skillListing(query ? session.searchSkills(query) : session.skills));
}

async function changeKeptSkills(
  { session, reloadSkills, runCancellable, show }: SlashContext,
  command: KeepCommand,
  name: string,
): Promise<void> {
  await reloadSkills();
  show(textBlock(await runCancellable((signal) => session.runKeepCommand(command, name, signal))));
}
