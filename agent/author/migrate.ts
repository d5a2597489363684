/** Converts Cursor rules, and Claude Code and Cursor commands, into skills. The originals stay. */
import { join } from "node:path";
import { errorMessage, oneLine } from "../core/mod.ts";
import { isPathTaken, type SkillDraft } from "../install/mod.ts";
import { readCursorRules } from "../instructions/mod.ts";
import {
  fieldText,
  findSkillOrigins,
  MAX_SKILL_DESCRIPTION_LENGTH,
  MAX_SKILL_NAME_LENGTH,
  readSkill,
  type SkillOrigin,
  stringifyFrontmatter,
} from "../skill/mod.ts";

/** In both lists, `from` is the path of the original rule or command. */
interface MigrationPlan {
  converted: { from: string; draft: SkillDraft }[];
  skipped: { from: string; reason: string }[];
}

/** A skill to create. `title` is the original's name, which may not be a valid skill name. */
interface ConvertedSkill {
  title: string;
  fields: Record<string, unknown>;
  body: string;
}

/** Why a Cursor rule is not converted, keyed by how the rule is applied. */
const RULE_SKIP_REASONS = {
  always: "it always applies, and a skill is read only when called",
  glob: "it applies by file pattern, whenever a matching file is used",
  manual: "it has no description, and applies when you write its @name",
};

/** `$1` to `$9` and `${1}` to `${9}`, except when escaped or part of a number such as `$1.50`. */
const POSITIONAL_ARGUMENT = /(?<!(?<!\\)\\)\$(?:([1-9])(?![.,]?\d)|\{([1-9])\})/g;

/**
 * Drafts a skill for each command, and for each Cursor rule that applies by its description.
 * Nothing is written, and a name that is already taken is skipped.
 *
 * @param baseDir The project or the home folder, which contains `.cursor` and `.claude`.
 */
export function planMigration(baseDir: string, installDir: string): MigrationPlan {
  const plan: MigrationPlan = { converted: [], skipped: [] };
  const skip = (from: string, reason: string): void => void plan.skipped.push({ from, reason });
  function addSkill(from: string, { title, fields, body }: ConvertedSkill): void {
    const name = toSkillName(title);
    if (!name) return skip(from, "its name has no letter or digit");
    const dir = join(installDir, name);
    const duplicate = plan.converted.find(({ draft }) => draft.dir === dir);
    if (duplicate) return skip(from, `${duplicate.from} takes the name ${name}`);
    if (isPathTaken(dir)) return skip(from, `a skill ${name} already exists`);
    const content = stringifyFrontmatter({ name, ...fields }, body);
    plan.converted.push({ from, draft: { dir, files: new Map([["SKILL.md", { content }]]) } });
  }

  for (const { path, name, applies, description, body } of readCursorRules(baseDir)) {
    const fields = { description: oneLine(description, MAX_SKILL_DESCRIPTION_LENGTH) };
    if (applies === "description") addSkill(path, { title: name, fields, body });
    else skip(path, RULE_SKIP_REASONS[applies]);
  }
  for (const dir of [".claude/commands", ".cursor/commands"]) {
    for (const origin of findSkillOrigins({ dir: join(baseDir, dir), source: "command" })) {
      try {
        addSkill(origin.path, convertCommand(origin));
      } catch (error) {
        skip(origin.path, errorMessage(error));
      }
    }
  }
  return plan;
}

/** Lower-case words joined by hyphens. Empty if `title` has no letter or digit. */
function toSkillName(title: string): string {
  const words = title.normalize("NFKC").toLowerCase().match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
  return [...words.join("-")].slice(0, MAX_SKILL_NAME_LENGTH).join("").replace(/-$/, "");
}

/** Converts a command file into a skill that only the user can invoke. */
function convertCommand(origin: SkillOrigin): ConvertedSkill {
  const { skill, document } = readSkill(origin);
  const fields: Record<string, unknown> = {
    description: oneLine(skill.description, MAX_SKILL_DESCRIPTION_LENGTH),
    "disable-model-invocation": true,
  };
  for (const [key, field] of document.fields ?? []) {
    if (key !== "name" && key !== "paths" && !Object.hasOwn(fields, key)) {
      fields[field.key] = key === "argument-hint" ? fieldText(field) : field.value;
    }
  }
  // A command may number its arguments from `$1`, but a skill always numbers them from 0.
  const body = skill.firstArgumentIndex === 0 ? document.body : document.body.replace(
    POSITIONAL_ARGUMENT,
    (_, bare, braced) => `$ARGUMENTS[${(bare ?? braced) - 1}]`,
  );
  return { title: skill.name, fields, body };
}
