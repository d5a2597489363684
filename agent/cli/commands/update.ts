/** `knack update`. */
import { basename, dirname } from "node:path";
import { counted, messageOf, UsageError } from "../../core/mod.ts";
import { isInside, realPath } from "../../fs/mod.ts";
import {
  applyUpdate,
  fetchAgain,
  type Installed,
  installedIn,
  type Installs,
  openInstalls,
  skillsFolder,
  type Update,
  updatesFrom,
} from "../../install/mod.ts";
import { skillsNamed } from "../../skill/mod.ts";
import type { Context } from "../context.ts";
import { folderOf, heading, printAddition, scratchFolder } from "./install.ts";

export async function update(context: Context, [name]: string[]): Promise<number> {
  const { places, ui } = context;
  const installs = openInstalls(places.state);
  const copies = await chooseCopies(context, installs, name);
  if (copies.length === 0) {
    ui.print("There is nothing to update: no skill here came from knack add.");
    return 0;
  }

  const planned: Update[] = [];
  const bySource = Map.groupBy(copies, ({ dir, record }) => `${dirname(dir)}\0${record.source}`);
  for (const group of bySource.values()) planned.push(...await plan(context, installs, group));
  let left = copies.length - planned.length;

  const wanted: Update[] = [];
  for (const it of planned.filter(({ changed }) => changed.length > 0)) {
    if (await mayOverwrite(context, it)) wanted.push(it);
    else left++;
  }
  if (wanted.length === 0) return left ? 1 : 0;
  const count = counted(wanted.flatMap(({ skills }) => skills).length, "skill");
  if (!await context.confirm(`Update ${count}?`)) return left ? 1 : context.declined;

  for (const it of wanted) {
    try {
      await applyUpdate(it, installs);
      ui.print(`Updated ${context.short(it.draft.dir)}.`);
    } catch (error) {
      printLeft(context, [it.draft], error);
      left++;
    }
  }
  if (left) ui.print(["yellow", `${left} of ${copies.length} not updated.`]);
  return left ? 1 : 0;
}

/** What was added to the project and to the personal folder, or only that which has this name. */
async function chooseCopies(
  context: Context,
  installs: Installs,
  name?: string,
): Promise<Installed[]> {
  const { places, flags } = context;
  const folders = [...new Set([skillsFolder(places, flags.global), skillsFolder(places, true)])];
  const copies = folders.flatMap((folder) => installedIn(folder, installs));
  if (!name) return copies;

  const dirs = folders.map((folder) => folderOf(name, folder));
  const byFolder = copies.filter(({ dir }) => dirs.includes(dir) || basename(dir) === name);
  if (byFolder.length > 0) return byFolder;
  // A plugin's skill stands for its plugin.
  const skills = skillsNamed(name, (await context.findSkills()).skills);
  const around = copies.filter(({ dir }) => skills.some((it) => isInside(it.path, realPath(dir))));
  if (around.length > 0) return around;

  const added = copies.map(({ dir }) => basename(dir)).join(", ") || "none";
  throw new UsageError(
    `No skill ${name} came from knack add. Those that did: ${added}.\n` +
      "To send these words as a prompt, put them in quotes.",
  );
}

/** Fetches the one source of these copies, and shows what would change. A failure is shown too. */
async function plan(context: Context, installs: Installs, copies: Installed[]): Promise<Update[]> {
  const { places, ui, interrupts } = context;
  const [{ dir, record: { source } }] = copies;
  const updates: Update[] = [];
  try {
    const fetched = await interrupts.during((signal) =>
      fetchAgain(source, places, scratchFolder(), signal)
    );
    ui.print(`${heading(fetched)}, for ${context.short(dirname(dir))}`);
    const planFor = updatesFrom(fetched, dirname(dir), installs);
    for (const copy of copies) {
      try {
        const update = await planFor(copy);
        printAddition(context, update);
        if (update.changed.length) { for (const it of update.warnings) ui.print(["yellow", it]); }
        updates.push(update);
      } catch (error) {
        printLeft(context, [copy], error);
      }
    }
  } catch (error) {
    if (error instanceof DOMException && error.name === "AbortError") throw error;
    printLeft(context, copies, error);
  }
  return updates;
}

/** Only a person gives up their edits: `--yes` does not. */
async function mayOverwrite(context: Context, { draft, conflicts }: Update): Promise<boolean> {
  if (conflicts.length === 0) return true;
  const { flags, ui } = context;
  const dir = context.short(draft.dir);
  const files = conflicts.join(", ");
  ui.print(["yellow", `${dir} has your own edits to ${files}, which the source has changed too.`]);
  if (flags["dry-run"]) return true;
  if (!flags.yes && await context.agrees("Overwrite your edits?")) return true;
  ui.print(`It was left as it is.${flags.yes ? " Run knack update without --yes to choose." : ""}`);
  return false;
}

function printLeft(context: Context, copies: { dir: string }[], error: unknown): void {
  const dirs = copies.map(({ dir }) => context.short(dir)).join(", ");
  context.err.print(["red", `Could not update ${dirs}. ${messageOf(error)}`]);
}
