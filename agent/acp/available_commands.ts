import type { AvailableCommand } from "@agentclientprotocol/sdk";
import { oneLine } from "../core/mod.ts";
import { listSlashCommands, SLASH_COMMANDS } from "../frontend/slash/mod.ts";
import type { Skill } from "../skill/mod.ts";
import { capitalize } from "./approval.ts";

const MAX_DESCRIPTION_CHARS = 200;

/**
 * The editor's slash menu: the user-invocable skills, then the built-in commands. It must be
 * complete, since an editor may refuse to send a command that is not listed.
 */
export function listAvailableCommands(skills: readonly Skill[]): AvailableCommand[] {
  const skillEntries = skills.filter((skill) => skill.userInvocable).map((skill) => ({
    name: skill.name,
    description: oneLine(skill.description, MAX_DESCRIPTION_CHARS),
    input: { hint: skill.argumentHint || "task" },
  }));
  const builtInEntries = listSlashCommands(SLASH_COMMANDS, skills).map((command) => ({
    name: command.name,
    description: capitalize(command.description),
    ...command.argumentHint && { input: { hint: command.argumentHint } },
  }));
  return [...skillEntries, ...builtInEntries];
}
