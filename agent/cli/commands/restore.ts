/** `knack add` without a source: installs what the project's lock file pins. */
import { join } from "node:path";
import { pluralize, UsageError } from "../../core/mod.ts";
import { exists } from "../../fs/mod.ts";
import {
  applyUpdate,
  listTracked,
  LOCK_FILE_NAME,
  type LockEntry,
  type LockFile,
  openInstallStore,
  readPinnedHashes,
  requestedPackageNames,
  type TrackedPackage,
} from "../../install/mod.ts";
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

/** Never changes the lock file. Exits with 1 unless everything ends up as it is pinned. */
export async function restoreCommand(context: CliContext): Promise<number> {
  const { places, flags, ui, input } = context;
  const level = listProjectLevels(places).find((it) => exists(join(it.project, LOCK_FILE_NAME)));
  const lock = level && readProjectLock(context, level);
  if (!lock) {
    const reason = flags.global
      ? "--global has no lock file"
      : `There is no ${LOCK_FILE_NAME} here`;
    throw new UsageError(`Usage: knack add SOURCE\n${reason}, so a source is needed.`);
  }
  const entries = selectEntries(lock, requestedPackageNames(flags.skill, flags.plugin));
  const installs = openInstallStore(places.state);
  const outdated: TrackedPackage[] = [];
  for (const tracked of listTracked(lock.installDir, installs, lock)) {
    const isSelected = tracked.pin && entries.some(({ dir }) => dir === tracked.dir);
    if (isSelected && !await readPinnedHashes(tracked)) outdated.push(tracked);
  }
  let failures = printUnusableEntries(context, entries);
  const folder = context.displayPath(lock.installDir);

  // A pipe has one answer, and cannot react to a summary. So there the question comes before any
  // host is contacted, and nothing is asked afterwards.
  const hasHosts = printLockSources(context, outdated);
  const asksEarly = hasHosts && !input.isTerminal && !flags["dry-run"];
  const isAllowed = asksEarly
    ? await context.confirm(`Install ${pluralize(outdated.length, "skill")} in ${folder}?`)
    : !hasHosts || await confirmFetch(context);
  if (!isAllowed) return context.declinedExitCode;

  const planned = await planFromSources(context, outdated, "install");
  failures += outdated.length - planned.length;
  const pending = planned.filter(({ changed }) => changed.length > 0);
  if (pending.length === 0) {
    const start = planned.some(({ kept }) => kept.length > 0) ? "Apart from that," : "Up to date:";
    if (!failures) ui.print(`${start} everything that ${LOCK_FILE_NAME} pins is installed.`);
    return failures ? 1 : 0;
  }
  if (!asksEarly && !await context.confirm(`Install ${countInstalls(pending)} in ${folder}?`)) {
    return failures ? 1 : context.declinedExitCode;
  }

  const installed: string[] = [];
  for (const update of pending) {
    try {
      dropReplacedApprovals(context, update);
      await applyUpdate(update, installs, lock);
      installed.push(update.name);
    } catch (error) {
      printFailure(context, "install", [update.draft], error);
      failures++;
    }
  }
  if (installed.length > 0) {
    ui.print(`Installed ${installed.join(", ")}. Installing grants no permission.`);
  }
  if (failures) ui.print(["yellow", `${failures} of ${entries.length} not installed as pinned.`]);
  return failures ? 1 : 0;
}

/** The entries that `--skill` names, or else all. Throws if a name selects nothing. */
function selectEntries({ entries }: LockFile, names: readonly string[]): LockEntry[] {
  if (names.length === 0) return entries;
  const isNamed = (entry: LockEntry, name: string): boolean =>
    entry.name === name || hasFolderName(entry.dir ?? "", name);
  const unknown = names.find((name) => !entries.some((entry) => isNamed(entry, name)));
  if (unknown) {
    const available = entries.map(({ name }) => name).join(", ") || "none";
    throw new UsageError(`${LOCK_FILE_NAME} has no skill ${unknown}. It has: ${available}`);
  }
  return entries.filter((entry) => names.some((name) => isNamed(entry, name)));
}
