/**
 * `knack add` and `knack update`: installs skills and plugins from a folder or a git repository.
 * Changes are first planned in memory, so that the CLI can show them before anything is written.
 *
 * @module
 */
export { applyInstalls, planInstalls, type PlannedInstall } from "./add.ts";
export { isPathTaken, type SkillDraft, skillInstallDir, writeDrafts } from "./draft.ts";
export { pluginFolderName } from "./packages.ts";
export { type InstallStore, openInstallStore } from "./record.ts";
export { type FetchedSource, fetchLocation, fetchRecordedSource, fetchSource } from "./source.ts";
export {
  applyUpdate,
  createUpdatePlanner,
  type InstalledPackage,
  listInstalled,
  type PlannedUpdate,
} from "./update.ts";
