/** Parses a message of the form `/name args`, and resolves the name to a skill or a command. */
import { suggestName, UsageError } from "../core/mod.ts";
import { findSkillsByName, type Skill, type SkillCatalog } from "../skill/mod.ts";

/** `/knack:name` reaches a built-in command whose plain name a skill has taken. */
export const BUILT_IN_PREFIX = "knack:";

/** The slash commands that `Session.send` runs itself, so that `-p` and the library have them. */
export type KeepCommand = "keep" | "drop";

/** Splits `/name args`. Undefined for any other message, including a path such as `/etc/hosts`. */
export function parseSlash(text: string): { name: string; args: string } | undefined {
  const [, name, args = ""] = /^\/([^\s/]+)(?:\s+([^]*))?$/.exec(text.trim()) ?? [];
  return name ? { name, args } : undefined;
}

/**
 * The name under which to look `/name` up among the built-in commands: `name` without its `knack:`
 * prefix. Undefined if a user-invocable skill answers to `name`, since the skill takes precedence.
 */
export function builtInCommandName(name: string, skills: readonly Skill[]): string | undefined {
  if (findSkillsByName(name, skills).some((skill) => skill.userInvocable)) return undefined;
  return name.startsWith(BUILT_IN_PREFIX) ? name.slice(BUILT_IN_PREFIX.length) : name;
}

/** The built-in `/keep` or `/drop` that `/name` means. Undefined for a skill or anything else. */
export function matchKeepCommand(name: string, skills: readonly Skill[]): KeepCommand | undefined {
  const command = builtInCommandName(name, skills);
  return command === "keep" || command === "drop" ? command : undefined;
}

/**
 * The skill that the user means by `name`. Throws a `UsageError` if there is none, or several.
 *
 * @param isEligible Which skills count. By default, those that the user may invoke.
 */
export function resolveSkillName(
  name: string,
  catalog: SkillCatalog,
  isEligible = (skill: Skill) => skill.userInvocable,
): Skill {
  const matches = catalog.findByName(name, catalog.all);
  const eligible = matches.filter(isEligible);
  if (eligible.length === 1) return eligible[0];
  if (eligible.length > 1) {
    const candidates = matches.map((skill) => `/${skill.name}`).join(" or ");
    throw new UsageError(`/${name} could be ${candidates}. Give the full name.`);
  }
  if (matches.length === 0) rejectMistypedName(name, catalog.all.filter(isEligible));
  throw new UsageError(
    matches.length > 0
      ? `Only the model can call ${name} (user-invocable: false). Ask for it in a normal message.`
      : `There is no skill /${name}. knack list shows the skills, and /help the built-in commands, which -p does not run.`,
  );
}

/** Throws a `UsageError` with a suggestion if the unknown `/name` is close to a known one. */
export function rejectMistypedName(
  name: string,
  skills: readonly Skill[],
  commandNames: readonly string[] = [],
): void {
  const names = [...commandNames, ...skills.map((skill) => skill.name)];
  const lastSegments = names.map((it) => it.split(":").at(-1)!);
  const meant = suggestName(name, names) ??
    names[lastSegments.indexOf(suggestName(name, lastSegments) ?? "")];
  if (meant) throw new UsageError(`There is no skill /${name}. Did you mean /${meant}?`);
}
