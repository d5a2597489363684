/** The zones that need mounts: the conversation's /tmp, an empty /run, sockets and aliases. */
import { basename, dirname, join, resolve } from "node:path";
import { attempt } from "../core/mod.ts";
import { isInside, lstat, realPath, stat } from "../fs/mod.ts";
import type { HostSockets } from "./host_sockets.ts";
import { findMountedPaths, readMounts } from "./mounts.ts";
import type { ZonePlan } from "./policy.ts";
import type { SandboxConfig, SandboxPolicy } from "./sandbox.ts";
import { findSkillCollections } from "./skill_overlay.ts";
import { type AccessZone, findZone, sortZones, zonesAt } from "./zones.ts";

/** What programs need from /run: removable disks, and on NixOS and Guix the system itself. */
const RUN_ENTRIES = ["media", "current-system", "booted-system", "opengl-driver"];
/** The files in /etc that are often symlinks into /run. */
const LINKED_SETTINGS = ["/etc/resolv.conf", "/etc/hosts", "/etc/localtime"];

/**
 * Adds the zones that only Linux can have to a plan.
 *
 * @param overlayZones The zones of the private layer, which the plan's own zones override.
 * @param hostSockets Absent if the command cannot create Unix sockets, and so needs no masks.
 */
export function planLinuxZones(
  config: SandboxConfig,
  policy: SandboxPolicy,
  plan: ZonePlan,
  overlayZones: AccessZone[],
  hostSockets?: HostSockets,
): ZonePlan {
  const { lentPaths = [] } = policy;
  const lent = lentPaths.flatMap(({ path, kind }) =>
    zonesAt([path], kind === "device" ? "device" : "read").filter((zone) => zone.path === path)
  );
  const shown = plan.restrictions.filter(({ access }) => access === "read").map(({ path }) => path);
  const base = [...systemZones(config, policy, shown), ...overlayZones, ...plan.base];
  const mounts = readMounts();
  const zones = sortZones([...base, ...plan.restrictions]);

  const aliases = plan.restrictions.flatMap((zone) =>
    findMountedPaths(zone.path, mounts).filter((path) => {
      const around = findZone(path, zones);
      const isVisible = around?.access !== "none" && around?.source !== config.tempDir;
      const isProtected = zone.access === "read" && !zone.source && around?.access !== "write";
      return path !== zone.path && isVisible && !isProtected && isReachable(path);
    }).flatMap((path) => zonesAt([path], zone.access, zone.source))
  );

  const writableDirs = plan.base.filter(({ isFolder }) => isFolder).map(({ path }) => path);
  const sockets = (hostSockets?.find(mounts, writableDirs) ?? [])
    .flatMap((path) => attempt(() => Deno.realPathSync(path)) ?? [])
    .flatMap((path) => [path, ...findMountedPaths(path, mounts)])
    .flatMap((path) => pathsInSandbox(path, sortZones([...zones, ...aliases])));
  const masks = [...new Set(sockets)]
    .filter((path) => isReachable(path) && !lent.some((zone) => zone.path === path))
    .map((path): AccessZone => ({ path, access: "none", isFolder: false, isSocket: true }));

  // What /run would have shown is hidden with it.
  const restrictions = plan.restrictions.filter(({ path, access }) =>
    access !== "none" || findZone(dirname(path), zones)?.path !== "/run"
  );
  return { base: [...base, ...lent], restrictions: [...restrictions, ...aliases, ...masks] };
}

/**
 * Returns the zones that replace /tmp with the conversation's temp folder and /run with an empty
 * one, and that bring back what a command needs from them.
 *
 * If the command needs a path under the host's /tmp, the whole `/tmp/NAME` folder around that path
 * is mounted read-only. A write beside the path then fails, instead of silently being temporary.
 */
export function systemZones(
  config: SandboxConfig,
  { skill, loadedSkillDirs = [], openedPaths = [] }: SandboxPolicy,
  readOnlyPaths: string[] = [],
): AccessZone[] {
  const { places, env, selfCommand, scratchDir, tempDir } = config;
  const neededPaths = [
    ...Object.values(places).flat(),
    ...selfCommand,
    ...findSkillCollections(config.skillDirs(), ["/tmp", "/run"]),
    ...loadedSkillDirs,
    ...readOnlyPaths,
    ...`${env.PATH}:${env.DENO_DIR}`.split(":"),
    skill?.dir ?? "",
    scratchDir,
  ];
  const runZones = [
    ...zonesAt(["/run"], "none"),
    ...zonesAt(neededPaths.filter((path) => path.startsWith("/run/")), "read"),
    ...[...RUN_ENTRIES.map((name) => `/run/${name}`), ...LINKED_SETTINGS.flatMap(linkTarget)]
      .filter((path) => path.startsWith("/run/"))
      .flatMap((path) =>
        zonesAt([path], "read")
          .map((zone) => zone.path === path ? zone : { ...zone, path, source: zone.path })
      ),
  ];
  if ([places.project, ...places.added, ...openedPaths].includes("/tmp")) return runZones;

  const neededDirs = new Set(neededPaths.flatMap((path) => /^\/tmp\/[^/]+/.exec(path)?.[0] ?? []));
  const shared = [...config.sharedTmpPaths]
    .filter((path) => ![...neededDirs, ...openedPaths].some((dir) => isInside(path, dir)));
  return [
    ...runZones,
    ...zonesAt(["/tmp"], "write", tempDir),
    ...zonesAt(neededDirs, "read"),
    // Skip a path that has since become a symlink: mounting it would expose the symlink's target.
    ...zonesAt(shared, "read").filter(({ path }) => shared.includes(path)),
  ];
}

/** The path that a symlink names, which may be another symlink. Empty if it is not one. */
function linkTarget(link: string): string[] {
  const target = attempt(() => resolve(dirname(link), Deno.readLinkSync(link)));
  return target ? [join(realPath(dirname(target)), basename(target))] : [];
}

/**
 * Returns the paths at which a command could connect to a host socket: its own, or one inside a
 * bind mount. An overlay shows a socket file but does not connect to it.
 */
function pathsInSandbox(socket: string, zones: readonly AccessZone[]): string[] {
  const zone = findZone(socket, zones);
  const bound = zones.filter(({ source }) => source && isInside(socket, source))
    .map(({ path, source }) => path + socket.slice(source!.length));
  return zone?.source || zone?.access === "none" ? bound : [socket, ...bound];
}

/**
 * Whether the sandbox can enter the folders above a path that knack can see. In a user namespace,
 * root cannot enter other users' private folders, and bubblewrap would fail to mount there.
 */
function isReachable(path: string): boolean {
  if (Deno.uid() !== 0 || path === "/") return true;
  const { uid, gid, mode } = stat(dirname(path)) ?? { uid: 0 };
  const searchBit = process.getgroups!().includes(gid!) ? 0o010 : 0o001;
  return (uid === 0 || !!(mode! & searchBit)) && isReachable(dirname(path));
}

/**
 * Deletes the empty read-only files that bubblewrap creates as mount points when a socket was
 * removed just before it was masked.
 */
export function removeLeftoverMountPoints(zones: readonly AccessZone[]): void {
  for (const { path } of zones.filter((zone) => zone.isSocket)) {
    const info = lstat(path);
    const isLeftover = info?.isFile && info.size === 0 && !(info.mode! & 0o222);
    if (isLeftover) attempt(() => Deno.removeSync(path));
  }
}
