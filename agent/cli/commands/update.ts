/** `knack update`: updates the skills that `knack add` installed or the project pins. */
import { basename } from "node:path";
import { UsageError } from "../../core/mod.ts";
import { isInside, realPath } from "../../fs/mod.ts";
import {
  applyUpdate,
  type InstallStore,
  isOwnSource,
  listTracked,
  LOCK_FILE_NAME,
  type LockFile,
  openInstallStore,
  type PlannedUpdate,
  skillInstallDir,
  type TrackedPackage,
} from "../../install/mod.ts";
import { findSkillsByName } from "../../skill/mod.ts";
import type { CliContext } from "../context.ts";
import {
  confirmFetch,
  hasFolderName,
  planFromSources,
  printFailure,
  printLockSources,
  printUnusableEntries,
} from "./fetch_tracked.ts";
import { countInstalls, readProjectLock } from "./install_steps.ts";
import { findInstalledFolder } from "./remove.ts";

/** Shows the changes and asks first. Exits with 1 if any skill could not be updated. */
export async function updateCommand(context: CliContext, [name]: string[]): Promise<number> {
  const { places, ui } = context;
  const installs = openInstallStore(places.state);
  const lock = readProjectLock(context);
  const packages = await selectPackages(context, installs, lock, name);
  const unusable = name ? 0 : printUnusableEntries(context, lock?.entries ?? []);
  if (packages.length + unusable === 0) {
    ui.print("There is nothing to update: no skill here came from knack add.");
    return 0;
  }
  const hasNewHosts = printLockSources(context, packages.filter((it) => !isOwnSource(it)));
  if (hasNewHosts && !await confirmFetch(context)) return context.declinedExitCode;

  const planned = await planFromSources(context, packages, "update");
  let notUpdated = unusable + packages.length - planned.length;
  const pending: PlannedUpdate[] = [];
  for (const update of planned.filter((it) => it.changed.length > 0 || it.changesPin)) {
    if (await confirmOverwrite(context, update)) pending.push(update);
    else notUpdated++;
  }
  if (pending.length === 0) return notUpdated ? 1 : 0;
  if (!await context.confirm(`Update ${countInstalls(pending)}?`)) {
    return notUpdated ? 1 : context.declinedExitCode;
  }

  for (const update of pending) {
    try {
      await applyUpdate(update, installs, lock);
      const pinned = update.changesPin ? ` and ${LOCK_FILE_NAME}` : "";
      ui.print(`Updated ${context.displayPath(update.draft.dir)}${pinned}.`);
    } catch (error) {
      printFailure(context, "update", [update.draft], error);
      notUpdated++;
    }
  }
  if (notUpdated) {
    ui.print(["yellow", `${notUpdated} of ${packages.length + unusable} not updated.`]);
  }
  return notUpdated ? 1 : 0;
}

/**
 * The packages of the project and of the personal skills folder, or with `--global` only of the
 * personal one. A `name` selects the matching packages, and is a usage error if there are none.
 */
async function selectPackages(
  context: CliContext,
  installs: InstallStore,
  lock: LockFile | undefined,
  name?: string,
): Promise<TrackedPackage[]> {
  const { places, flags } = context;
  const folders = [
    ...new Set([skillInstallDir(places, flags.global), skillInstallDir(places, true)]),
  ];
  const packages = folders.flatMap((folder) => listTracked(folder, installs, lock));
  if (!name) return packages;

  const dirs = folders.map((folder) => findInstalledFolder(name, folder));
  const byFolder = packages.filter(({ dir }) => dirs.includes(dir) || hasFolderName(dir, name));
  if (byFolder.length > 0) return byFolder;
  // The name of a skill inside a plugin selects the whole plugin.
  const skills = findSkillsByName(name, (await context.findSkills()).skills);
  const containing = packages.filter(({ dir }) =>
    skills.some(({ path }) => isInside(path, realPath(dir)))
  );
  if (containing.length > 0) return containing;

  const problem = lock?.entries.find((it) => it.name === name)?.problem;
  if (problem) throw new Error(`Could not update ${name} from ${LOCK_FILE_NAME}. ${problem}`);
  const added = packages.map(({ dir }) => basename(dir)).join(", ") || "none";
  throw new UsageError(
    `No skill ${name} came from knack add. Those that did: ${added}.\n` +
      "To send these words as a prompt, put them in quotes.",
  );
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
