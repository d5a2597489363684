/** `knack new` and `knack migrate`. */
import { join } from "node:path";
import { planMigration, scaffoldSkill } from "../../author/mod.ts";
import { pluralize } from "../../core/mod.ts";
import { type SkillDraft, skillInstallDir, writeDrafts } from "../../install/mod.ts";
import { renderDiff } from "../../terminal/diff.ts";
import type { CliContext } from "../context.ts";

/** Creates a skill from the template, after showing its files and asking. */
export async function newCommand(context: CliContext, [name]: string[]): Promise<number> {
  const draft = scaffoldSkill(name, skillInstallDir(context.places, context.flags.global));
  printDraft(context, draft);
  if (!await context.confirm(`Write these ${draft.files.size} files?`)) {
    return context.declinedExitCode;
  }
  writeDrafts([draft]);
  context.ui.print(
    `Created ${context.displayPath(draft.dir)}. Edit it, then check it with:\n` +
      `  knack validate ${name}\n  knack lint ${name}\n  knack eval ${name}`,
  );
  return 0;
}

/** Converts Cursor rules and Cursor or Claude Code commands to skills. The originals are kept. */
export async function migrateCommand(context: CliContext): Promise<number> {
  const { places, flags, ui } = context;
  const { converted, skipped } = planMigration(
    flags.global ? places.home : places.project,
    skillInstallDir(places, flags.global),
  );
  for (const { from, draft } of converted) {
    printDraft(context, draft, `, from ${context.displayPath(from)}`);
  }
  for (const { from, reason } of skipped) {
    ui.print(["bold", context.displayPath(from)], ` stays: ${reason}.`);
  }
  if (converted.length === 0) {
    ui.print("There is nothing to migrate in .cursor/rules, .cursor/commands or .claude/commands.");
    return 0;
  }
  const count = pluralize(converted.length, "skill");
  if (!await context.confirm(`Write ${count}?`)) return context.declinedExitCode;
  writeDrafts(converted.map(({ draft }) => draft));
  ui.print(`Wrote ${count}. The originals are kept; delete them once the skills work.`);
  return 0;
}

/** Prints each file of the draft as a diff, under its path followed by `suffix`. */
function printDraft(context: CliContext, { dir, files }: SkillDraft, suffix = ""): void {
  for (const [name, { content }] of files) {
    context.ui.print(["bold", context.displayPath(join(dir, name))], suffix);
    const diff = renderDiff(null, String(content), { screen: context.ui, path: name });
    context.ui.printAll(diff.full());
  }
}
