/**
 * `knack add` and `knack update`: installs skills and plugins from a folder, archive, repository or
 * site. A project's are pinned in its `skills-lock.json`. Changes are first planned in memory, so
 * that the CLI can show them before anything is written.
 *
 * @module
 */
export { applyInstalls, planInstalls, type PlannedInstall } from "./add.ts";
export { isPathTaken, type SkillDraft, skillInstallDir, writeDrafts } from "./draft.ts";
export { readPinnedHashes } from "./local_edits.ts";
export {
  changeLockFile,
  LOCK_FILE_NAME,
  type LockEntry,
  type LockFile,
  readLockFile,
} from "./lock_file.ts";
export { pluginFolderName } from "./package.ts";
export {
  type InstallStore,
  isOwnSource,
  listTracked,
  openInstallStore,
  type TrackedPackage,
} from "./record.ts";
export { requestedPackageNames } from "./select.ts";
export { type FetchedSource, fetchLocation, fetchRecordedSource, fetchSource } from "./source.ts";
export {
  applyUpdate,
  createRestorePlanner,
  createUpdatePlanner,
  type PlannedUpdate,
  UNRECORDED_NOTE,
} from "./update.ts";
