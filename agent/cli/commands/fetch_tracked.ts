/** Fetches installed and pinned skills again, for `knack update` and a bare `knack add`. */
import { basename, dirname } from "node:path";
import { errorMessage } from "../../core/mod.ts";
import { escapeToOneLine } from "../../frontend/mod.ts";
import {
  createRestorePlanner,
  createUpdatePlanner,
  type FetchedSource,
  fetchLocation,
  fetchRecordedSource,
  LOCK_FILE_NAME,
  type LockEntry,
  type PlannedUpdate,
  pluginFolderName,
  type TrackedPackage,
  UNRECORDED_NOTE,
} from "../../install/mod.ts";
import type { CliContext } from "../context.ts";
import { describeFetchedSource, makeScratchFolder, printPlannedInstall } from "./install_steps.ts";

/** `install` gets the pinned version, and `update` the newest one. */
type Goal = "install" | "update";

const ON_THIS_MACHINE = /^(\/|file:\/\/\/)/;

/** Whether `dir` is the folder of the skill or plugin `name`. */
export function hasFolderName(dir: string, name: string): boolean {
  return [name, pluginFolderName(name)].includes(basename(dir));
}

/** Prints why each entry without a pin is passed over, and returns how many are failures. */
export function printUnusableEntries({ err }: CliContext, entries: readonly LockEntry[]): number {
  const unusable = entries.filter(({ problem }) => problem);
  for (const { name, problem, isInstalledFromNpm } of unusable) {
    const text = escapeToOneLine(`Skipped ${name} in ${LOCK_FILE_NAME}. ${problem}`);
    err.print([isInstalledFromNpm ? "dim" : "red", text]);
  }
  return unusable.filter((it) => !it.isInstalledFromNpm).length;
}

/** Lists the pinned addresses of `packages`, and returns whether any is on another host. */
export function printLockSources({ ui }: CliContext, packages: readonly TrackedPackage[]): boolean {
  const byAddress = Map.groupBy(packages, ({ pin }) => pin!.location.address);
  if (byAddress.size > 0) ui.print(`${LOCK_FILE_NAME} names these sources:`);
  for (const [address, group] of byAddress) {
    const names = group.map(({ dir }) => basename(dir)).join(", ");
    ui.print(`  ${escapeToOneLine(address)}`, ["dim", ` for ${names}`]);
  }
  return [...byAddress.keys()].some((address) => !ON_THIS_MACHINE.test(address));
}

/** Asks before the listed hosts are contacted, but only at a terminal: a pipe has one answer. */
export async function confirmFetch(context: CliContext): Promise<boolean> {
  const { flags, input, ui } = context;
  if (flags.yes || !input.isTerminal || await context.askYesNo("Fetch from them?")) return true;
  ui.print("Nothing was changed.");
  return false;
}

/**
 * Fetches each source once, and prints what would change in each package. A package that cannot be
 * planned is reported and left out of the result.
 */
export async function planFromSources(
  context: CliContext,
  packages: readonly TrackedPackage[],
  goal: Goal,
): Promise<PlannedUpdate[]> {
  const groups = Map.groupBy(packages, ({ dir, pin, record }) =>
    JSON.stringify([
      dirname(dir),
      pin?.location ?? record!.source,
      goal === "install" && pin!.commit,
    ]));
  const planned: PlannedUpdate[] = [];
  for (const group of groups.values()) {
    try {
      planned.push(...await planFromSource(context, group, goal));
    } catch (error) {
      rethrowAbort(error);
      printFailure(context, goal, group, error);
    }
  }
  return planned;
}

async function planFromSource(
  context: CliContext,
  packages: TrackedPackage[],
  goal: Goal,
): Promise<PlannedUpdate[]> {
  const { places, ui, interrupts } = context;
  const [{ dir, pin, record }] = packages;
  const names = packages.map((it) => basename(it.dir));
  const fetchAt = (commit?: string): Promise<FetchedSource> =>
    interrupts.runCancellable((signal) =>
      pin
        ? fetchLocation(pin.location, commit, places, makeScratchFolder(), signal, names)
        : fetchRecordedSource(record!.source, places, makeScratchFolder(), signal, names)
    );
  const fetched = await fetchAt(goal === "install" ? pin!.commit : undefined);
  ui.print(`${describeFetchedSource(fetched)}, for ${context.displayPath(dirname(dir))}`);
  for (const warning of fetched.warnings ?? []) ui.print(["yellow", warning]);
  const plan = goal === "install"
    ? createRestorePlanner(fetched, packages)
    : createUpdatePlanner(fetched, packages, (commit) => fetchAt(commit).catch(rethrowAbort));

  const updates: PlannedUpdate[] = [];
  for (const tracked of packages) {
    try {
      const update = await plan(tracked);
      printPlannedUpdate(context, update);
      updates.push(update);
    } catch (error) {
      rethrowAbort(error);
      printFailure(context, goal, [tracked], error);
    }
  }
  return updates;
}

/** Calls a copy up to date only if it has the source's files. */
function printPlannedUpdate(context: CliContext, update: PlannedUpdate): void {
  const { ui } = context;
  const { name, changed, changesPin, kept, isUnrecorded, warnings } = update;
  if (changed.length > 0) {
    printPlannedInstall(context, update);
    for (const warning of warnings) ui.print(["yellow", warning]);
  } else if (changesPin) {
    ui.print(
      ["bold", name],
      kept.length > 0
        ? ` has an outdated entry in ${LOCK_FILE_NAME}.`
        : ` is up to date, but its entry in ${LOCK_FILE_NAME} is not.`,
    );
  } else if (kept.length === 0) printPlannedInstall(context, update);
  if (kept.length === 0) return;
  const files = escapeToOneLine(kept.join(", "));
  ui.print(["bold", name], ` keeps these files, which differ from the source: ${files}`);
  if (!isUnrecorded) return;
  ui.print([
    "yellow",
    `${UNRECORDED_NOTE}\nTo get the source's version, move those files away and run this again.`,
  ]);
}

function rethrowAbort(error: unknown): undefined {
  if (error instanceof DOMException && error.name === "AbortError") throw error;
}

export function printFailure(
  context: CliContext,
  goal: Goal,
  packages: readonly { dir: string }[],
  error: unknown,
): void {
  const dirs = packages.map(({ dir }) => context.displayPath(dir)).join(", ");
  context.err.print(["red", `Could not ${goal} ${dirs}. ${errorMessage(error)}`]);
}
