/** Turns Cursor rules, and Claude Code and Cursor commands, into skills. The originals stay. */
import { join } from "node:path";
import { messageOf, oneLine } from "../core/mod.ts";
import { type Draft, isTaken } from "../install/mod.ts";
import { cursorRules } from "../instructions/mod.ts";
import { loadSkill, type Origin, originsIn, textOf, withFrontmatter } from "../skill/mod.ts";

export interface Migration {
  moved: { from: string; draft: Draft }[];
  stayed: { from: string; reason: string }[];
}

const STAYS = {
  always: "it always applies, and a skill is read only when called",
  glob: "it applies by file pattern, to whoever touches such a file",
  manual: "it has no description, and applies when you write its @name",
};

/** @param base The project, or the home folder. */
export function planMigration(base: string, folder: string): Migration {
  const migration: Migration = { moved: [], stayed: [] };
  function convert(
    from: string,
    title: string,
    fields: Record<string, unknown>,
    body: string,
  ): void {
    const words = title.normalize("NFKC").toLowerCase().match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
    const name = [...words.join("-")].slice(0, 64).join("").replace(/-$/, "");
    const dir = join(folder, name);
    const twin = migration.moved.find(({ draft }) => draft.dir === dir);
    const reason = !name
      ? "its name has no letter or digit"
      : twin
      ? `${twin.from} takes the name ${name}`
      : isTaken(dir) && `a skill ${name} already exists`;
    if (reason) migration.stayed.push({ from, reason });
    else {migration.moved.push({
        from,
        draft: {
          dir,
          files: new Map([["SKILL.md", { content: withFrontmatter({ name, ...fields }, body) }]]),
        },
      });}
  }

  for (const { path, name, applies, description, body } of cursorRules(base)) {
    if (applies === "description") {
      convert(path, name, { description: oneLine(description, 1024) }, body);
    } else migration.stayed.push({ from: path, reason: STAYS[applies] });
  }
  for (const dir of [".claude/commands", ".cursor/commands"]) {
    for (const origin of originsIn({ dir: join(base, dir), source: "command" })) {
      try {
        convert(origin.path, ...fromCommand(origin));
      } catch (error) {
        migration.stayed.push({ from: origin.path, reason: messageOf(error) });
      }
    }
  }
  return migration;
}

function fromCommand(
  origin: Origin,
): [title: string, fields: Record<string, unknown>, body: string] {
  const { skill, document } = loadSkill(origin);
  const fields: Record<string, unknown> = {
    description: oneLine(skill.description, 1024),
    "disable-model-invocation": true,
  };
  for (const [key, field] of document.fields ?? []) {
    if (key !== "name" && key !== "paths" && !Object.hasOwn(fields, key)) {
      fields[field.key] = key === "argument-hint" ? textOf(field) : field.value;
    }
  }
  // In a skill, positions never count from 1.
  const body = skill.firstPosition === 0 ? document.body : document.body.replace(
    /(?<!(?<!\\)\\)\$(?:([1-9])(?![.,]?\d)|\{([1-9])\})/g,
    (_, bare, braced) => `$ARGUMENTS[${(bare ?? braced) - 1}]`,
  );
  return [skill.name, fields, body];
}
