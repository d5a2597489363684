import { UsageError } from "../core/mod.ts";
import { type Catalog, type Skill, skillsNamed } from "../skill/mod.ts";

/** The commands that every front end has, since each can put a guideline in force. */
export type GuidelineCommand = "keep" | "drop";

/** `/name` and what follows it. A path such as `/etc/hosts` is not one. */
export function parseSlash(text: string): { name: string; args: string } | undefined {
  const [, name, args = ""] = /^\/([^\s/]+)(?:\s+([^]*))?$/.exec(text.trim()) ?? [];
  return name ? { name, args } : undefined;
}

/** The command that `/name` means. Where a skill has its name, it is `/knack:name`. */
export function guidelineCommand(
  name: string,
  skills: readonly Skill[],
): GuidelineCommand | undefined {
  const own = name.replace(/^knack:/, "");
  if (own !== "keep" && own !== "drop") return undefined;
  return skillsNamed(name, skills).some((skill) => skill.forUser) ? undefined : own;
}

/** The one skill that the user means by a name, among those that `may` admits. */
export function skillCalled(
  name: string,
  catalog: Catalog,
  may = (it: Skill) => it.forUser,
): Skill {
  const named = catalog.named(name, catalog.all);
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
