/** Completion of the name after `/` in the line editor. */
import type { Skill } from "../skill/mod.ts";
import type { MenuItem } from "../terminal/mod.ts";
import type { CliSession } from "./cli_session.ts";
import { listReplCommands } from "./slash.ts";

/** The built-in commands and user-invocable skills whose name contains `typed`, best first. */
export function completeCommand(cli: CliSession, typed: string): MenuItem[] {
  const commands = listReplCommands(cli).map((it) => ({ value: it.name, hint: it.description }));
  const commandNames = new Set(commands.map(({ value }) => value));
  const skills = cli.session.skills
    .filter((skill) => skill.userInvocable && !commandNames.has(skill.name))
    .map(skillItem);
  // Skills come first, unless there are so many that the commands would be hard to find.
  const items = skills.length <= commands.length
    ? [...skills, ...commands]
    : [...commands, ...skills];
  return rankMatches(items, typed);
}

function skillItem({ name, description, argumentHint, argumentNames }: Skill): MenuItem {
  const args = argumentHint || argumentNames.map((it) => `<${it}>`).join(" ");
  return { value: name, hint: `${args} ${description}` };
}

/**
 * The items that contain `typed`, ignoring case. An exact match comes first, then items that start
 * with it, then items whose last segment does, then the rest.
 */
function rankMatches(
  items: MenuItem[],
  typed: string,
): MenuItem[] {
  const query = typed.toLowerCase();
  const rank = ({ value }: MenuItem): number => {
    const name = value.toLowerCase();
    const lastSegment = name.split(":").at(-1)!;
    return [value === typed, name.startsWith(query), lastSegment.startsWith(query), true]
      .indexOf(true);
  };
  return items.filter(({ value }) => value.toLowerCase().includes(query))
    .sort((a, b) => rank(a) - rank(b));
}
