/**
 * Plans and applies `knack update`, and `knack add` without a source. Only the files that changed
 * in the source, or are missing, are touched. A skill is updated in place, because the name of a
 * project skill's data folder is derived from its path.
 */
import { basename } from "node:path";
import { changedFiles, type FileHashes } from "../fs/mod.ts";
import { applyInstalls, type PlannedInstall, planPackageInstall } from "./add.ts";
import { isPathTaken, requireNoSymlinks } from "./draft.ts";
import { createPackageFinder } from "./find_package.ts";
import {
  findBaseline,
  findMissingExecuteBits,
  hashLocalFiles,
  readPinnedHashes,
} from "./local_edits.ts";
import type { Pin } from "./lock_entry.ts";
import type { LockFile } from "./lock_file.ts";
import { hashesMatch, listRegularFiles } from "./lock_hash.ts";
import { describeLocation, type InstallStore, isOwnSource, type TrackedPackage } from "./record.ts";
import type { FetchedSource } from "./source.ts";

/** An install that writes or deletes only the `changed` files of an existing folder. */
export interface PlannedUpdate extends PlannedInstall {
  /** The hashes of the files on disk at planning time, to detect edits made since. */
  localHashes: FileHashes;
  /** The files that both the user and the source have changed, with different results. */
  conflicts: string[];
  /** The files that will still differ from the source's. Extra files count if `isUnrecorded`. */
  kept: string[];
  /** Whether there is a copy without an install record, in which an edit may be an old version. */
  isUnrecorded: boolean;
  /** The tag that was added, if it now leads to another commit. */
  movedTag?: string;
}

export const UNRECORDED_NOTE =
  "knack has no record of this copy, so it cannot tell your changes from an older version.";

/** Plans one of the packages that share a source. Throws if that cannot be done. */
type Planner = (tracked: TrackedPackage) => Promise<PlannedUpdate>;

/**
 * Plans updates to the version in `latest`.
 *
 * @param fetchCommit Fetches the same source at another commit. Undefined if that fails.
 */
export function createUpdatePlanner(
  latest: FetchedSource,
  packages: readonly TrackedPackage[],
  fetchCommit: (commit: string) => Promise<FetchedSource | undefined>,
): Planner {
  const find = createPackageFinder(latest, packages);
  const pinnedReaders = new Map<string, PinnedReader | undefined>();

  /** In a clone there is no install record, and only the pinned version tells what was edited. */
  async function findPinnedHashes(tracked: TrackedPackage): Promise<FileHashes | undefined> {
    const { dir, pin, record } = tracked;
    const onDisk = await readPinnedHashes(tracked);
    if (onDisk || !pin?.commit || pin.commit === record?.commit || !isPathTaken(dir)) return onDisk;
    if (!pinnedReaders.has(pin.commit)) {
      const fetched = await fetchCommit(pin.commit);
      pinnedReaders.set(pin.commit, fetched && createPinnedReader(fetched, packages));
    }
    return (await pinnedReaders.get(pin.commit)?.(tracked).catch(() => undefined))?.record.files;
  }

  return async (tracked) => {
    const [{ skillPackage, fetched }] = find(tracked);
    const install = await planPackageInstall(skillPackage, fetched, tracked.dir);
    const isPinned = tracked.pin && hashesMatch(tracked.pin, install.pin);
    const pinned = isPinned ? install.record.files : await findPinnedHashes(tracked);
    const commit = (tracked.pin ?? tracked.record)!.commit;
    const hasMoved = commit ? commit !== latest.commit : !isPinned;
    const movedTag = hasMoved ? latest.tag : undefined;
    return { ...await planMerge(install, tracked, pinned), movedTag };
  };
}

/**
 * Plans installs of exactly the pinned versions, from a source fetched at the pinned commit. The
 * planner throws if a hash differs, or if the installed copy has edits.
 */
export function createRestorePlanner(
  fetched: FetchedSource,
  packages: readonly TrackedPackage[],
): Planner {
  const readPinned = createPinnedReader(fetched, packages);
  return async (tracked) => {
    const install = await readPinned(tracked);
    const { files } = install.record;
    const update = await planMerge(install, tracked, files);
    const edited = Object.entries(update.localHashes)
      .filter(([file, hash]) => hash !== files[file] && hash !== tracked.record?.files[file])
      .map(([file]) => file);
    if (edited.length > 0) {
      const problem = update.isUnrecorded
        ? `It differs from the pinned version in ${
          edited.join(", ")
        }, and was left as it is.\n${UNRECORDED_NOTE}`
        : `It has local edits to ${edited.join(", ")}, and was left as it is.`;
      throw new Error(
        `${problem}\n` +
          "To get the pinned version, move those files away and run knack add again.",
      );
    }
    const { commit, filesHash } = tracked.pin!;
    const warnings = install.pin.filesHash && !filesHash && !commit
      ? [`${install.name} has symlinks or a node_modules folder, which its hash does not cover.`]
      : [];
    return { ...update, warnings, changesPin: false };
  };
}

type PinnedReader = (tracked: TrackedPackage) => Promise<PlannedInstall>;

/** Returns a function that reads the package whose hashes are the pinned ones, or throws. */
function createPinnedReader(
  source: FetchedSource,
  packages: readonly TrackedPackage[],
): PinnedReader {
  const find = createPackageFinder(source, packages, true);
  return async (tracked) => {
    const { dir, pin } = tracked;
    for (const { skillPackage, fetched } of find(tracked)) {
      const install = await planPackageInstall(skillPackage, fetched, dir);
      if (hashesMatch(pin!, install.pin)) return install;
    }
    const cause = pin!.commit ? "" : " The source may have changed since it was added.";
    throw new Error(
      `Its files do not match the hash in the lock file.${cause}\n` +
        `To review what the source has now, run: knack update ${basename(dir)}`,
    );
  };
}

/** Narrows `install` to the files that differ from the installed version, or are missing. */
async function planMerge(
  install: PlannedInstall,
  tracked: TrackedPackage,
  pinned: FileHashes | undefined,
): Promise<PlannedUpdate> {
  const { dir, pin, record } = tracked;
  const source = isOwnSource(tracked) ? record!.source : describeLocation(install.pin);
  const common = {
    ...install,
    record: { ...install.record, source },
    changesPin: !!pin && isPinOutdated(pin, install.pin, isPathTaken(dir)),
  };
  if (!isPathTaken(dir)) {
    return { ...common, localHashes: {}, conflicts: [], kept: [], isUnrecorded: false };
  }

  const wanted = install.record.files;
  const localHashes = await hashLocalFiles(
    Object.keys({ ...record?.files, ...pinned, ...wanted }),
    dir,
  );
  const baseline = findBaseline(localHashes, record?.files, pinned, wanted);
  const missing = Object.keys(wanted).filter((file) => !localHashes[file]);
  const notExecutable = findMissingExecuteBits(install.draft, localHashes, wanted);
  const changed = [...new Set([...changedFiles(baseline, wanted), ...missing, ...notExecutable])]
    .sort();
  requireNoSymlinks(changed, dir);
  const differing = Object.keys(wanted).filter((file) => localHashes[file] !== wanted[file]);
  const extra = record ? [] : listRegularFiles(dir).filter((file) => !wanted[file]);
  return {
    ...common,
    // No hash covers a file's mode, so only the commit can pin it.
    changesPin: common.changesPin ||
      (!!pin && notExecutable.length > 0 && pin.commit !== install.pin.commit),
    kept: [...differing, ...extra].filter((file) => !changed.includes(file)).sort(),
    isUnrecorded: !record,
    draft: { ...install.draft, onlyFiles: changed },
    previous: { source: record?.source ?? source, files: baseline },
    changed,
    localHashes,
    conflicts: changed.filter((file) =>
      ![undefined, baseline[file], wanted[file]].includes(localHashes[file])
    ),
  };
}

/** A newer commit alone counts only if the skill is missing, as after its commit was lost. */
function isPinOutdated(old: Pin, latest: Pin, isInstalled: boolean): boolean {
  const hasMoved = !!old.skillPath && old.skillPath !== latest.skillPath;
  return !hashesMatch(old, latest) || hasMoved || (!isInstalled && old.commit !== latest.commit);
}

/** Overwrites conflicts. Throws, writing nothing, if an affected file was edited since planning. */
export async function applyUpdate(
  update: PlannedUpdate,
  store: InstallStore,
  lock: LockFile | undefined,
): Promise<void> {
  const { changed, draft, localHashes } = update;
  const currentHashes = await hashLocalFiles(changed, draft.dir);
  const edited = changed.filter((file) => currentHashes[file] !== localHashes[file]);
  if (edited.length > 0) {
    throw new Error(`${edited.join(", ")} changed after the diff was shown. Run it again.`);
  }
  await applyInstalls([update], store, lock);
}
