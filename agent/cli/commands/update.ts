/** `knack update`: updates the skills that `knack add` installed or the project pins. */
import { basename, dirname } from "node:path";
import { attempt, UsageError } from "../../core/mod.ts";
import { isInside, realPath } from "../../fs/mod.ts";
import {
  applyUpdate,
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
import { dropReplacedApprovals } from "./drop_approvals.ts";
import {
  confirmFetch,
  hasFolderName,
  planFromSources,
  printFailure,
  printLockSources,
  printUnusableEntries,
} from "./fetch_tracked.ts";
import { countInstalls, listProjectLevels, readProjectLock } from "./install_steps.ts";
import { findInstalledFolder } from "./remove.ts";

/** Shows the changes and asks first. Exits with 1 if any skill could not be updated. */
export async function updateCommand(context: CliContext, names: string[]): Promise<number> {
  const { places, ui } = context;
  const installs = openInstallStore(places.state);
  const tracked = readTracked(context);
  const { locks } = tracked;
  const packages = names.length > 0
    ? await selectPackages(context, tracked, names)
    : tracked.packages;
  const unusable = names.length > 0
    ? 0
    : printUnusableEntries(context, locks.flatMap(({ entries }) => entries));
  if (packages.length + unusable === 0) {
    ui.print("There is nothing to update: no skill here came from knack add.");
    return 0;
  }
  const hasNewHosts = printLockSources(context, packages.filter((it) => !isOwnSource(it)));
  if (hasNewHosts && !await confirmFetch(context)) return context.declinedExitCode;

  const planned = await planFromSources(context, packages, "update");
  let notUpdated = unusable + packages.length - planned.length;
  const pending: PlannedUpdate[] = [];
  for (const update of planned) {
    if (update.changed.length === 0 && !update.changesPin) {
      if (mayBeOutdated(update)) notUpdated++;
    } else if (await confirmRisks(context, update)) pending.push(update);
    else notUpdated++;
  }
  if (pending.length === 0) return notUpdated ? 1 : 0;
  if (!await context.confirm(`Update ${countInstalls(pending)}?`)) {
    return notUpdated ? 1 : context.declinedExitCode;
  }

  for (const update of pending) {
    try {
      const lock = locks.find(({ installDir }) => installDir === dirname(update.draft.dir));
      dropReplacedApprovals(context, update);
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

/** Whether `knack update WORDS` is the command, because each word names an installed skill. */
export async function areInstalledSkills(context: CliContext, words: string[]): Promise<boolean> {
  // A damaged lock file must not stop a prompt.
  const tracked = attempt(() => readTracked(context));
  if (!tracked) return false;
  for (const word of words) {
    if (tracked.folders.some((folder) => findInstalledFolder(word, folder))) continue;
    if ((await findByName(context, tracked, word)).length === 0) return false;
  }
  return true;
}

/** The skills folders that an update covers, with their lock files and packages. */
interface Tracked {
  folders: string[];
  locks: LockFile[];
  packages: TrackedPackage[];
}

/** Reads the personal skills folder and, without `--global`, the project's up to its git root. */
function readTracked(context: CliContext): Tracked {
  const { places } = context;
  const installs = openInstallStore(places.state);
  const locks = listProjectLevels(places).flatMap((it) => readProjectLock(context, it) ?? []);
  const folders = [
    ...new Set([...locks.map((it) => it.installDir), skillInstallDir(places, true)]),
  ];
  const packages = folders.flatMap((folder) =>
    listTracked(folder, installs, locks.find(({ installDir }) => installDir === folder))
  );
  return { folders, locks, packages };
}

/** The packages that `names` select. Throws if a name selects nothing. */
async function selectPackages(
  context: CliContext,
  tracked: Tracked,
  names: readonly string[],
): Promise<TrackedPackage[]> {
  const selected: TrackedPackage[] = [];
  for (const name of names) {
    const found = await findByName(context, tracked, name);
    selected.push(...found);
    if (found.length > 0) continue;
    const entry = tracked.locks.flatMap(({ entries }) => entries).find((it) => it.name === name);
    if (entry?.problem) {
      throw new Error(`Could not update ${name} from ${LOCK_FILE_NAME}. ${entry.problem}`);
    }
    const added = tracked.packages.map(({ dir }) => basename(dir)).join(", ") || "none";
    throw new UsageError(
      `No skill ${name} came from knack add. Those that did: ${added}.\n` +
        "To send these words as a prompt, put them in quotes.",
    );
  }
  return [...new Set(selected)];
}

async function findByName(
  context: CliContext,
  { folders, packages }: Tracked,
  name: string,
): Promise<TrackedPackage[]> {
  const dirs = folders.map((folder) => findInstalledFolder(name, folder));
  const byFolder = packages.filter(({ dir }) => dirs.includes(dir) || hasFolderName(dir, name));
  if (byFolder.length > 0 || packages.length === 0) return byFolder;
  // The name of a skill inside a plugin selects the whole plugin.
  const skills = findSkillsByName(name, (await context.findSkills()).skills);
  return packages.filter(({ dir }) => skills.some(({ path }) => isInside(path, realPath(dir))));
}

/** Whether one of the source's files differs for a reason that nothing records. */
function mayBeOutdated({ isUnrecorded, kept, record }: PlannedUpdate): boolean {
  return isUnrecorded && kept.some((file) => record.files[file]);
}

/**
 * Whether the update may go ahead. Following a moved tag and overwriting edits each take an
 * explicit "yes" at the prompt, and `--yes` skips the update instead.
 */
async function confirmRisks(
  context: CliContext,
  { draft, conflicts, isUnrecorded, movedTag }: PlannedUpdate,
): Promise<boolean> {
  const { flags, ui } = context;
  const dir = context.displayPath(draft.dir);
  const files = conflicts.join(", ");
  const risks: [warning: string, question: string][] = [];
  if (movedTag) risks.push([`The tag ${movedTag} has moved since ${dir} was added.`, "Follow it?"]);
  if (files && isUnrecorded) {
    risks.push([`${dir} may have your own edits to ${files}, or an older version.`, "Overwrite?"]);
  } else if (files) {
    const warning = `${dir} has your own edits to ${files}, which the source has changed too.`;
    risks.push([warning, "Overwrite your edits?"]);
  }
  for (const [warning, question] of risks) {
    ui.print(["yellow", warning]);
    if (flags["dry-run"] || (!flags.yes && await context.askYesNo(question))) continue;
    ui.print(`It was not updated.${flags.yes ? " Run knack update without --yes to choose." : ""}`);
    return false;
  }
  return true;
}
