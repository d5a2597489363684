/** The file system policy for a command, as data. `bubblewrap.ts` and `seatbelt.ts` enforce it. */
import { basename, dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { ensurePrivateDir, isInside, realPath } from "../fs/mod.ts";
import type { GitAccess } from "./git.ts";
import type { SandboxConfig, SandboxPolicy } from "./sandbox.ts";
import { prepareSecretFiles } from "./secret_files.ts";
import { type AccessZone, findZone, isReallyWritable, sortZones, zonesAt } from "./zones.ts";

/** A command's zones in two unsorted groups, which {@link finalizeZones} combines. */
export interface ZonePlan {
  /** The folders that the command works in. Those from {@link planZones} are really writable. */
  base: AccessZone[];
  /** The paths that are hidden, read-only or replaced. At an equal path, they override `base`. */
  restrictions: AccessZone[];
}

/**
 * Plans the zones that both sandbox levels have. As a side effect, it creates missing folders that
 * must be protected, and redacted copies of settings files.
 */
export function planZones(config: SandboxConfig, policy: SandboxPolicy, git: GitAccess): ZonePlan {
  const { places, scratchDir, tempDir } = config;
  const { fileOverrides = {}, writableScratchDirs = [], skill } = policy;
  const { writable, readOnly } = planWriteAccess(config, policy, git);
  const { hiddenPaths, redactedCopies } = prepareSecretFiles(config);
  const hiddenZones = zonesAt(hiddenPaths, "none");
  const dataDirs = listDataDirs(skill);
  // Drop zones that resolve into a hidden folder, or a project's symlink could expose a secret.
  const visibleZones = [
    ...zonesAt(readOnly, "read"),
    ...Object.entries(redactedCopies).flatMap(([path, copy]) => zonesAt([path], "read", copy)),
    ...Object.entries(fileOverrides).flatMap(([path, copy]) => zonesAt([path], "write", copy)),
  ].filter(({ path }) =>
    !findZone(path, hiddenZones) || dataDirs.some((dir) => isInside(path, dir))
  );
  return {
    base: zonesAt([...writable, tempDir, ...writableScratchDirs, ...dataDirs], "write"),
    restrictions: [
      ...zonesAt([places.cache, scratchDir], "read"),
      ...visibleZones,
      ...hiddenZones,
      ...programZonesUnder(hiddenPaths, config),
    ],
  };
}

function listDataDirs(skill: SandboxPolicy["skill"]): string[] {
  return [skill?.data, skill?.pluginData].filter((dir) => dir !== undefined);
}

/** Returns the user's paths to mount writable, and the paths inside them that stay read-only. */
function planWriteAccess(
  { places }: SandboxConfig,
  { openedPaths = [], readOnlyPaths = [], skill }: SandboxPolicy,
  git: GitAccess,
): { writable: string[]; readOnly: string[] } {
  const alwaysWritable = [places.project, ...places.added, ...git.writable];
  const isInsideAny = (path: string, dirs: readonly string[]): boolean =>
    dirs.some((dir) => isInside(path, dir));
  const isWritable = (path: string): boolean =>
    isInsideAny(path, [...alwaysWritable, ...openedPaths, ...listDataDirs(skill)]);

  const userGitConfig = [".gitconfig", ".config/git"].map((name) => join(places.home, name));
  const readOnly = [...git.readOnly, ...[...userGitConfig, ...readOnlyPaths].filter(isWritable)]
    .filter((path) => !openedPaths.includes(realPath(path)));

  // A missing path cannot be mounted over, so a command could create and fill it. Create it first.
  const knackDirs = [places.config, places.state, places.data, places.cache];
  for (const dir of knackDirs.filter(isWritable)) attempt(() => ensurePrivateDir(dir));

  // A mount point cannot be replaced by rename, which is how git writes its config. So an opened
  // path that is writable anyway, once it is no longer protected, gets no mount of its own.
  const needsMount = (path: string): boolean =>
    !isInsideAny(path, [...alwaysWritable, ...openedPaths.filter((other) => other !== path)]) ||
    isInsideAny(path, readOnly);
  return { writable: [...alwaysWritable, ...openedPaths.filter(needsMount)], readOnly };
}

/**
 * Returns read-only zones for the PATH entries that are inside a hidden folder, and for the `lib`
 * and `libexec` folders beside them, so that those programs still run.
 */
function programZonesUnder(hiddenPaths: string[], { env }: SandboxConfig): AccessZone[] {
  const isUnderHidden = (dir: string): boolean =>
    hiddenPaths.some((hidden) => dir !== hidden && isInside(dir, hidden));
  const programDirs = (env.PATH ?? "").split(":").filter(isUnderHidden).map((dir) => realPath(dir));
  const libraryDirs = programDirs.filter((dir) => basename(dir) === "bin")
    .flatMap((dir) => ["lib", "libexec"].map((name) => join(dirname(dir), name)));
  return zonesAt([...programDirs, ...libraryDirs].filter(isUnderHidden), "read");
}

/**
 * Replaces each PATH entry that is inside a hidden folder with its real path. For example, fnm puts
 * a symlink to Node's folder under /run/user, where a command cannot see the symlink.
 */
export function resolveHiddenPathEntries(
  pathVariable: string,
  zones: readonly AccessZone[],
): string {
  return pathVariable.split(":")
    .map((dir) => findZone(dir, zones)?.access === "none" ? realPath(dir) : dir).join(":");
}

/**
 * Combines a plan into one sorted list. It adds a zone for each writable ancestor of a restriction:
 * a mount point cannot be renamed, so a command cannot move the ancestor aside and recreate the
 * restricted path.
 */
export function finalizeZones({ base, restrictions }: ZonePlan): AccessZone[] {
  const zones = sortZones([...base, ...restrictions]);

  const ancestors = new Set<string>();
  for (const { path } of restrictions) {
    for (let dir = dirname(path); dir !== "/" && isReallyWritable(dir, zones); dir = dirname(dir)) {
      ancestors.add(dir);
    }
  }
  return sortZones([...zonesAt(ancestors, "write"), ...zones]);
}
