/**
 * Decides whether `/name` means a built-in command or a skill. Unless the name is reserved, a
 * user-invocable skill wins, so that a new command never takes a name that a user already has. The
 * command is then available as `/knack:name`.
 */
import { BUILT_IN_PREFIX, builtInCommandName, rejectMistypedName } from "../../session/mod.ts";
import { findSkillsByName, type Skill } from "../../skill/mod.ts";
import type { SlashCommandInfo } from "./command.ts";

/**
 * The command that `/name` invokes, or undefined if there is none or a skill takes it over.
 *
 * @param reserved Command names that a skill cannot take over.
 */
export function findSlashCommand<Command extends SlashCommandInfo>(
  name: string,
  commands: readonly Command[],
  skills: readonly Skill[],
  reserved: readonly string[] = [],
): Command | undefined {
  const commandName = reserved.includes(name) ? name : builtInCommandName(name, skills);
  return commands.find((command) => command.name === commandName);
}

/** Each command under the name that invokes it, which is `knack:NAME` where a skill has `NAME`. */
export function listSlashCommands(
  commands: readonly SlashCommandInfo[],
  skills: readonly Skill[],
  reserved: readonly string[] = [],
): SlashCommandInfo[] {
  return commands.map(({ name, argumentHint, description }) => ({
    name: findSlashCommand(name, commands, skills, reserved) ? name : BUILT_IN_PREFIX + name,
    argumentHint,
    description,
  }));
}

/**
 * Throws a `UsageError` with a suggestion if `/name`, which is no command, is no skill either but
 * is close to one of the two.
 *
 * @param commands As {@link listSlashCommands} returns them.
 */
export function rejectMistypedSlash(
  name: string,
  commands: readonly SlashCommandInfo[],
  skills: readonly Skill[],
): void {
  if (findSkillsByName(name, skills).length > 0) return;
  const invocable = skills.filter((skill) => skill.userInvocable);
  rejectMistypedName(name, invocable, commands.map((command) => command.name));
}
