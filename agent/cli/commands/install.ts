/** `knack add SOURCE`. */
import { join } from "node:path";
import { shortPath } from "../../fs/mod.ts";
import {
  applyInstalls,
  fetchSource,
  isPathTaken,
  LOCK_FILE_NAME,
  openInstallStore,
  planInstalls,
  requestedPackageNames,
  skillInstallDir,
} from "../../install/mod.ts";
import type { CliContext } from "../context.ts";
import { dropReplacedApprovals } from "./drop_approvals.ts";
import {
  countInstalls,
  describeFetchedSource,
  listProjectLevels,
  makeScratchFolder,
  printPlannedInstall,
  readProjectLock,
} from "./install_steps.ts";
import { restoreCommand } from "./restore.ts";

/** Fetches a source, shows what its skills can do, and asks to install them. */
export async function addCommand(context: CliContext, [source]: string[]): Promise<number> {
  if (source === undefined) return await restoreCommand(context);
  const { places, flags, ui, interrupts } = context;
  const lock = readProjectLock(context, places);
  const scratch = makeScratchFolder();
  const installs = openInstallStore(places.state);
  const folder = skillInstallDir(places, flags.global);
  const names = requestedPackageNames(flags.skill, flags.plugin);
  const fetched = await interrupts.runCancellable((signal) =>
    fetchSource(source, places, scratch, signal, names)
  );
  const { additions, skipped } = await planInstalls(fetched, names, folder, installs, lock);

  ui.print(describeFetchedSource(fetched));
  for (const addition of additions) printPlannedInstall(context, addition);
  for (const { path, reason } of skipped) {
    ui.print(["yellow", `Skipped ${shortPath(path, fetched.root)}: ${reason}`]);
  }
  for (const warning of new Set([fetched, ...additions].flatMap((it) => it.warnings ?? []))) {
    ui.print(["yellow", warning]);
  }
  if (!flags.global) warnOfOuterCopies(context, additions.map(({ name }) => name));
  const pending = additions.filter(({ changed }) => changed.length > 0);
  const unpinned = additions.filter((it) => it.changesPin && !pending.includes(it));
  if (pending.length + unpinned.length === 0) return 0;
  const question = pending.length > 0
    ? `Install ${countInstalls(pending)} in ${context.displayPath(folder)}?`
    : `Pin ${countInstalls(unpinned)} in ${LOCK_FILE_NAME}?`;
  if (!await context.confirm(question)) return pending.length > 0 ? context.declinedExitCode : 0;

  for (const install of pending) dropReplacedApprovals(context, install);
  await applyInstalls([...pending, ...unpinned], installs, lock);
  const installed = pending.map(({ name }) => name).join(", ");
  if (installed) ui.print(`Installed ${installed}. Installing grants no permission.`);
  if (lock) ui.print(["dim", `Pinned in ${LOCK_FILE_NAME}.`]);
  return 0;
}

/** In a subfolder, `knack add SOURCE` makes a second copy of what a folder above has. */
function warnOfOuterCopies(context: CliContext, names: readonly string[]): void {
  for (const level of listProjectLevels(context.places).slice(1)) {
    const folder = skillInstallDir(level);
    for (const name of names.filter((it) => isPathTaken(join(folder, it)))) {
      context.ui.print([
        "yellow",
        `${name} is also installed in ${context.displayPath(folder)}. ` +
        `To change that copy, run this in ${context.displayPath(level.project)}.`,
      ]);
    }
  }
}
