/** `knack update`: updates the skills and plugins that `knack add` installed. */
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
  printPlannedInstall,
} from "./install.ts";

/** Shows the changes and asks first. Exits with 1 if any skill could not be updated. */
export async function updateCommand(context: CliContext, [name]: string[]): Promise<number> {
  const { places, ui } = context;
  const installs = openInstallStore(places.state);
  const packages = await selectPackages(context, installs, name);
  if (packages.length === 0) {
    ui.print("There is nothing to update: no skill here came from knack add.");
    return 0;
  }

  const planned: PlannedUpdate[] = [];
  const bySource = Map.groupBy(packages, ({ dir, record }) => `${dirname(dir)}\0${record.source}`);
  for (const group of bySource.values()) {
    planned.push(...await planUpdates(context, installs, group));
  }
  let notUpdated = packages.length - planned.length;

  const pending: PlannedUpdate[] = [];
  for (const update of planned.filter(({ changed }) => changed.length > 0)) {
    if (await confirmOverwrite(context, update)) pending.push(update);
    else notUpdated++;
  }
  if (pending.length === 0) return notUpdated ? 1 : 0;
  const count = pluralize(pending.flatMap(({ skills }) => skills).length, "skill");
  if (!await context.confirm(`Update ${count}?`)) return notUpdated ? 1 : context.declinedExitCode;

  for (const update of pending) {
    try {
      await applyUpdate(update, installs);
      ui.print(`Updated ${context.displayPath(update.draft.dir)}.`);
    } catch (error) {
      printFailure(context, [update.draft], error);
      notUpdated++;
    }
  }
  if (notUpdated) ui.print(["yellow", `${notUpdated} of ${packages.length} not updated.`]);
  return notUpdated ? 1 : 0;
}

/**
 * The packages installed in the project and personal skills folders, or with `--global` only in the
 * personal one. A `name` selects the matching packages, and is a usage error if there are none.
 */
async function selectPackages(
  context: CliContext,
  installs: InstallStore,
  name?: string,
): Promise<InstalledPackage[]> {
  const { places, flags } = context;
  const folders = [
    ...new Set([skillInstallDir(places, flags.global), skillInstallDir(places, true)]),
  ];
  const packages = folders.flatMap((folder) => listInstalled(folder, installs));
  if (!name) return packages;

  const dirs = folders.map((folder) => findInstalledFolder(name, folder));
  const byFolder = packages.filter(({ dir }) => dirs.includes(dir) || basename(dir) === name);
  if (byFolder.length > 0) return byFolder;
  // The name of a skill inside a plugin selects the whole plugin.
  const skills = findSkillsByName(name, (await context.findSkills()).skills);
  const containing = packages.filter(({ dir }) =>
    skills.some(({ path }) => isInside(path, realPath(dir)))
  );
  if (containing.length > 0) return containing;

  const added = packages.map(({ dir }) => basename(dir)).join(", ") || "none";
  throw new UsageError(
    `No skill ${name} came from knack add. Those that did: ${added}.\n` +
      "To send these words as a prompt, put them in quotes.",
  );
}

/**
 * Fetches the source that `packages` share, and prints what would change in each. A package that
 * cannot be updated is reported and left out of the result.
 */
async function planUpdates(
  context: CliContext,
  installs: InstallStore,
  packages: InstalledPackage[],
): Promise<PlannedUpdate[]> {
  const { places, ui, interrupts } = context;
  const [{ dir, record: { source } }] = packages;
  const names = packages.map(({ dir }) => basename(dir));
  const updates: PlannedUpdate[] = [];
  try {
    const fetched = await interrupts.runCancellable((signal) =>
      fetchRecordedSource(source, places, makeScratchFolder(), signal, names)
    );
    ui.print(`${describeFetchedSource(fetched)}, for ${context.displayPath(dirname(dir))}`);
    for (const warning of fetched.warnings ?? []) ui.print(["yellow", warning]);
    const planUpdate = createUpdatePlanner(fetched, dirname(dir), installs);
    for (const installed of packages) {
      try {
        const update = await planUpdate(installed);
        printPlannedInstall(context, update);
        const warnings = update.changed.length > 0 ? update.warnings : [];
        for (const warning of warnings) ui.print(["yellow", warning]);
        updates.push(update);
      } catch (error) {
        printFailure(context, [installed], error);
      }
    }
  } catch (error) {
    if (error instanceof DOMException && error.name === "AbortError") throw error;
    printFailure(context, packages, error);
  }
  return updates;
}

/**
 * Whether the update may go ahead. If it would overwrite the user's own edits, only an explicit
 * "yes" at the prompt allows that, and `--yes` skips the update instead.
 */
async function confirmOverwrite(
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
  ui.print(`It was not updated.${flags.yes ? " Run knack update without --yes to choose." : ""}`);
  return false;
}

function printFailure(context: CliContext, packages: { dir: string }[], error: unknown): void {
  const dirs = packages.map(({ dir }) => context.displayPath(dir)).join(", ");
  context.err.print(["red", `Could not update ${dirs}. ${errorMessage(error)}`]);
}
