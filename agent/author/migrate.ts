/** Turns Cursor rules, and Claude Code and Cursor commands, into skills. The originals stay. */
import { join } from "node:path";
import { errorMessage, oneLine } from "../core/mod.ts";
import { isPathTaken, type SkillDraft } from "../install/mod.ts";
import { readCursorRules } from "../instructions/mod.ts";
import {
  fieldText,
  findSkillOrigins,
  readSkill,
  type SkillOrigin,
  stringifyFrontmatter,
} from "../skill/mod.ts";

export interface MigrationPlan {
  converted: { from: string; draft: SkillDraft }[];
  skipped: { from: string; reason: string }[];
}

const STAYS = {
  always: "it always applies, and a skill is read only when called",
  glob: "it applies by file pattern, to whoever touches such a file",
  manual: "it has no description, and applies when you write its @name",
};

/** @param base The project, or the home folder. */
export function planMigration(base: string, folder: string): MigrationPlan {
  const migration: MigrationPlan = { converted: [], skipped: [] };
  function convert(
    from: string,
    title: string,
    fields: Record<string, unknown>,
    body: string,
  ): void {
    const words = title.normalize("NFKC").toLowerCase().match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
    const name = [...words.join("-")].slice(0, 64).join("").replace(/-$/, "");
    const dir = join(folder, name);
    const twin = migration.converted.find(({ draft }) => draft.dir === dir);
    const reason = !name
      ? "its name has no letter or digit"
      : twin
      ? `${twin.from} takes the name ${name}`
      : isPathTaken(dir) && `a skill ${name} already exists`;
    if (reason) migration.skipped.push({ from, reason });
    else {migration.converted.push({
        from,
        draft: {
          dir,
          files: new Map([["SKILL.md", {
            content: stringifyFrontmatter({ name, ...fields }, body),
          }]]),
        },
      });}
  }

  for (const { path, name, applies, description, body } of readCursorRules(base)) {
    if (applies === "description") {
      convert(path, name, { description: oneLine(description, 1024) }, body);
    } else migration.skipped.push({ from: path, reason: STAYS[applies] });
  }
  for (const dir of [".claude/commands", ".cursor/commands"]) {
    for (const origin of findSkillOrigins({ dir: join(base, dir), source: "command" })) {
      try {
        convert(origin.path, ...fromCommand(origin));
      } catch (error) {
        migration.skipped.push({ from: origin.path, reason: errorMessage(error) });
      }
    }
  }
  return migration;
}

function fromCommand(
  origin: SkillOrigin,
): [title: string, fields: Record<string, unknown>, body: string] {
  const { skill, document } = readSkill(origin);
  const fields: Record<string, unknown> = {
    description: oneLine(skill.description, 1024),
    "disable-model-invocation": true,
  };
  for (const [key, field] of document.fields ?? []) {
    if (key !== "name" && key !== "paths" && !Object.hasOwn(fields, key)) {
      fields[field.key] = key === "argument-hint" ? fieldText(field) : field.value;
    }
  }
  // In a skill, positions never count from 1.
  const body = skill.firstArgumentIndex === 0 ? document.body : document.body.replace(
    /(?<!(?<!\\)\\)\$(?:([1-9])(?![.,]?\d)|\{([1-9])\})/g,
    (_, bare, braced) => `$ARGUMENTS[${(bare ?? braced) - 1}]`,
  );
  return [skill.name, fields, body];
}
