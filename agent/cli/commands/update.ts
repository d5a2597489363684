/** `knack update`. */
import { basename, dirname } from "node:path";
import { errorMessage, pluralize, UsageError } from "../../core/mod.ts";
import { isInside, realPath } from "../../fs/mod.ts";
import {
  applyUpdate,
  createUpdatePlanner,
  fetchRecordedSource,
  type InstalledPackage,
  type InstallStore,
  listInstalled,
  openInstallStore,
  type PlannedUpdate,
  skillInstallDir,
} from "../../install/mod.ts";
import { findSkillsByName } from "../../skill/mod.ts";
import type { CliContext } from "../context.ts";
import {
  describeFetchedSource,
  findInstalledFolder,
  makeScratchFolder,
  printAddition,
} from "./install.ts";

export async function updateCommand(context: CliContext, [name]: string[]): Promise<number> {
  const { places, ui } = context;
  const installs = openInstallStore(places.state);
  const copies = await chooseCopies(context, installs, name);
  if (copies.length === 0) {
    ui.print("There is nothing to update: no skill here came from knack add.");
    return 0;
  }

  const planned: PlannedUpdate[] = [];
  const bySource = Map.groupBy(copies, ({ dir, record }) => `${dirname(dir)}\0${record.source}`);
  for (const group of bySource.values()) planned.push(...await plan(context, installs, group));
  let left = copies.length - planned.length;

  const wanted: PlannedUpdate[] = [];
  for (const it of planned.filter(({ changed }) => changed.length > 0)) {
    if (await mayOverwrite(context, it)) wanted.push(it);
    else left++;
  }
  if (wanted.length === 0) return left ? 1 : 0;
  const count = pluralize(wanted.flatMap(({ skills }) => skills).length, "skill");
  if (!await context.confirm(`Update ${count}?`)) return left ? 1 : context.declinedExitCode;

  for (const it of wanted) {
    try {
      await applyUpdate(it, installs);
      ui.print(`Updated ${context.displayPath(it.draft.dir)}.`);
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
  context: CliContext,
  installs: InstallStore,
  name?: string,
): Promise<InstalledPackage[]> {
  const { places, flags } = context;
  const folders = [
    ...new Set([skillInstallDir(places, flags.global), skillInstallDir(places, true)]),
  ];
  const copies = folders.flatMap((folder) => listInstalled(folder, installs));
  if (!name) return copies;

  const dirs = folders.map((folder) => findInstalledFolder(name, folder));
  const byFolder = copies.filter(({ dir }) => dirs.includes(dir) || basename(dir) === name);
  if (byFolder.length > 0) return byFolder;
  // A plugin's skill stands for its plugin.
  const skills = findSkillsByName(name, (await context.findSkills()).skills);
  const around = copies.filter(({ dir }) => skills.some((it) => isInside(it.path, realPath(dir))));
  if (around.length > 0) return around;

  const added = copies.map(({ dir }) => basename(dir)).join(", ") || "none";
  throw new UsageError(
    `No skill ${name} came from knack add. Those that did: ${added}.\n` +
      "To send these words as a prompt, put them in quotes.",
  );
}

/** Fetches the one source of these copies, and shows what would change. A failure is shown too. */
async function plan(
  context: CliContext,
  installs: InstallStore,
  copies: InstalledPackage[],
): Promise<PlannedUpdate[]> {
  const { places, ui, interrupts } = context;
  const [{ dir, record: { source } }] = copies;
  const updates: PlannedUpdate[] = [];
  try {
    const fetched = await interrupts.runCancellable((signal) =>
      fetchRecordedSource(source, places, makeScratchFolder(), signal)
    );
    ui.print(`${describeFetchedSource(fetched)}, for ${context.displayPath(dirname(dir))}`);
    const planFor = createUpdatePlanner(fetched, dirname(dir), installs);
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
async function mayOverwrite(
  context: CliContext,
  { draft, conflicts }: PlannedUpdate,
): Promise<boolean> {
  if (conflicts.length === 0) return true;
  const { flags, ui } = context;
  const dir = context.displayPath(draft.dir);
  const files = conflicts.join(", ");
  ui.print(["yellow", `${dir} has your own edits to ${files}, which the source has changed too.`]);
  if (flags["dry-run"]) return true;
  if (!flags.yes && await context.askYesNo("Overwrite your edits?")) return true;
  ui.print(`It was left as it is.${flags.yes ? " Run knack update without --yes to choose." : ""}`);
  return false;
}

function printLeft(context: CliContext, copies: { dir: string }[], error: unknown): void {
  const dirs = copies.map(({ dir }) => context.displayPath(dir)).join(", ");
  context.err.print(["red", `Could not update ${dirs}. ${errorMessage(error)}`]);
}
