/** `knack new` and `knack migrate`. */
import { join } from "node:path";
import { planMigration, scaffoldSkill } from "../../author/mod.ts";
import { pluralize } from "../../core/mod.ts";
import { type SkillDraft, skillInstallDir, writeDrafts } from "../../install/mod.ts";
import { renderFullDiff } from "../../terminal/diff.ts";
import type { CliContext } from "../context.ts";

export async function newCommand(context: CliContext, [name]: string[]): Promise<number> {
  const draft = scaffoldSkill(name, skillInstallDir(context.places, context.flags.global));
  printDraft(context, draft);
  if (!await context.confirm(`Write these ${draft.files.size} files?`)) {
    return context.declinedExitCode;
  }
  writeDrafts([draft]);
  context.ui.print(
    `Created ${
      context.displayPath(draft.dir)
    }. Edit it, then check it with:\n  knack validate ${name}\n  knack lint ${name}\n  knack eval ${name}`,
  );
  return 0;
}

export async function migrateCommand(context: CliContext): Promise<number> {
  const { places, flags, ui } = context;
  const { converted: moved, skipped: stayed } = planMigration(
    flags.global ? places.home : places.project,
    skillInstallDir(places, flags.global),
  );
  for (const { from, draft } of moved) {
    printDraft(context, draft, `, from ${context.displayPath(from)}`);
  }
  for (const { from, reason } of stayed) {
    ui.print(["bold", context.displayPath(from)], ` stays: ${reason}.`);
  }
  if (moved.length === 0) {
    ui.print("There is nothing to migrate in .cursor/rules, .cursor/commands or .claude/commands.");
    return 0;
  }
  if (!await context.confirm(`Write ${pluralize(moved.length, "skill")}?`)) {
    return context.declinedExitCode;
  }
  writeDrafts(moved.map(({ draft }) => draft));
  ui.print(
    `Wrote ${
      pluralize(moved.length, "skill")
    }. The originals are kept; delete them once the skills work.`,
  );
  return 0;
}

function printDraft(context: CliContext, { dir, files }: SkillDraft, origin = ""): void {
  for (const [name, { content }] of files) {
    context.ui.print(["bold", context.displayPath(join(dir, name))], origin);
    context.ui.printAll(renderFullDiff(null, String(content)));
  }
}
