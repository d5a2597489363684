/** `knack new` and `knack migrate`. */
import { join } from "node:path";
import { planMigration, scaffold } from "../../author/mod.ts";
import { counted } from "../../core/mod.ts";
import { type Draft, placeDrafts, skillsFolder } from "../../install/mod.ts";
import { diffLines } from "../../terminal/diff.ts";
import type { Context } from "../context.ts";

export async function create(context: Context, [name]: string[]): Promise<number> {
  const draft = scaffold(name, skillsFolder(context.places, context.flags.global));
  printDraft(context, draft);
  if (!await context.confirm(`Write these ${draft.files.size} files?`)) return context.declined;
  placeDrafts([draft]);
  context.ui.print(
    `Created ${
      context.short(draft.dir)
    }. Edit it, then check it with:\n  knack validate ${name}\n  knack lint ${name}\n  knack eval ${name}`,
  );
  return 0;
}

export async function migrate(context: Context): Promise<number> {
  const { places, flags, ui } = context;
  const { moved, stayed } = planMigration(
    flags.global ? places.home : places.project,
    skillsFolder(places, flags.global),
  );
  for (const { from, draft } of moved) printDraft(context, draft, `, from ${context.short(from)}`);
  for (const { from, reason } of stayed) {
    ui.print(["bold", context.short(from)], ` stays: ${reason}.`);
  }
  if (moved.length === 0) {
    ui.print("There is nothing to migrate in .cursor/rules, .cursor/commands or .claude/commands.");
    return 0;
  }
  if (!await context.confirm(`Write ${counted(moved.length, "skill")}?`)) return context.declined;
  placeDrafts(moved.map(({ draft }) => draft));
  ui.print(
    `Wrote ${
      counted(moved.length, "skill")
    }. The originals are kept; delete them once the skills work.`,
  );
  return 0;
}

function printDraft(context: Context, { dir, files }: Draft, origin = ""): void {
  for (const [name, { content }] of files) {
    context.ui.print(["bold", context.short(join(dir, name))], origin);
    context.ui.printAll(diffLines(null, String(content)));
  }
}
