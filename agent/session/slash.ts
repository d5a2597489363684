import { UsageError } from "../core/mod.ts";
import { type Catalog, findSkillsByName, type Skill } from "../skill/mod.ts";

/** The commands that every front end has, since each can put a guideline in force. */
export type KeepCommand = "keep" | "drop";

/** `/name` and what follows it. A path such as `/etc/hosts` is not one. */
export function parseSlash(text: string): { name: string; args: string } | undefined {
  const [, name, args = ""] = /^\/([^\s/]+)(?:\s+([^]*))?$/.exec(text.trim()) ?? [];
  return name ? { name, args } : undefined;
}

/** The command that `/name` means. Where a skill has its name, it is `/knack:name`. */
export function matchKeepCommand(
  name: string,
  skills: readonly Skill[],
): KeepCommand | undefined {
  const own = name.replace(/^knack:/, "");
  if (own !== "keep" && own !== "drop") return undefined;
  return findSkillsByName(name, skills).some((skill) => skill.userInvocable) ? undefined : own;
}

/** The one skill that the user means by a name, among those that `may` admits. */
export function resolveSkillName(
  name: string,
  catalog: Catalog,
  may = (it: Skill) => it.userInvocable,
): Skill {
  const named = catalog.findByName(name, catalog.all);
  const [skill, other] = named.filter(may);
  if (other) {
    throw new UsageError(
      `/${name} could be ${named.map((it) => `/${it.name}`).join(" or ")}. Give the full name.`,
    );
  }
  if (skill) return skill;
  throw new UsageError(
    named.length
      ? `Only the model can call ${name} (user-invocable: false). Ask for it in words.`
      : `There is no skill /${name}. knack list shows them, and /help the commands of a conversation.`,
  );
}
