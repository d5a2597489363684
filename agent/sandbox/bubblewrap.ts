/** Translates zones into the bubblewrap command line that enforces them. */
import { join } from "node:path";
import { isInside, stat } from "../fs/mod.ts";
import type { SandboxConfig, SandboxPolicy } from "./sandbox.ts";
import { buildSeccompFilter, type SeccompOptions } from "./seccomp.ts";
import { type AccessZone, zonesAt } from "./zones.ts";

interface BubblewrapOptions {
  /** Sorted with parents first, since bubblewrap mounts them in this order. */
  zones: AccessZone[];
  /** The bubblewrap flags that create namespaces, such as `--unshare-pid`. */
  namespaceFlags: string[];
  /** Whether a seccomp filter stops the command from creating Unix sockets. */
  denyUnixSockets: boolean;
  /** Variables for the confined command only. The programs that confine it do not get them. */
  env: Record<string, string>;
}

/**
 * Returns the zones that replace /tmp with the conversation's temp folder, or none if /tmp itself
 * is the project, an added folder or an opened path.
 *
 * If the command needs a path under the host's /tmp, the whole `/tmp/NAME` folder around that path
 * is mounted read-only. A write beside the path then fails, instead of silently being private.
 */
export function privateTmpZones(config: SandboxConfig, policy: SandboxPolicy): AccessZone[] {
  const { skill, loadedSkillDirs = [], openedPaths = [], previouslyOpenedPaths = [] } = policy;
  const { places, env, selfCommand, scratchDir, tempDir } = config;
  if ([places.project, ...places.added, ...openedPaths].includes("/tmp")) return [];
  const neededPaths = [
    ...Object.values(places).flat(),
    ...selfCommand,
    ...config.skillDirs(),
    ...loadedSkillDirs,
    ...`${env.PATH}:${env.DENO_DIR}`.split(":"),
    skill?.dir ?? "",
    scratchDir,
  ];
  const neededDirs = neededPaths.flatMap((path) => /^\/tmp\/[^/]+/.exec(path)?.[0] ?? []);
  const earlierOutputs = previouslyOpenedPaths.filter((path) =>
    path.startsWith("/tmp/") && ![...neededDirs, ...openedPaths].some((dir) => isInside(path, dir))
  );
  // Skip a path that has since become a symlink: mounting it would expose the symlink's target.
  const earlierOutputZones = zonesAt(earlierOutputs, "read")
    .filter(({ path }) => earlierOutputs.includes(path));
  return [
    ...zonesAt(["/tmp"], "write", tempDir),
    ...zonesAt(neededDirs, "read"),
    ...earlierOutputZones,
  ];
}

/** Returns the argv prefix that runs a program on a read-only root with the zones on top. */
export function bubblewrapArgv(config: SandboxConfig, options: BubblewrapOptions): string[] {
  const { zones, namespaceFlags, denyUnixSockets, env } = options;
  const isRoot = Deno.uid() === 0;
  const hiddenFolders = zones.filter((zone) => zone.access === "none" && zone.isFolder);
  const mountFlags = (zone: AccessZone): string[] => {
    const { path, access, source = path } = zone;
    if (hiddenFolders.includes(zone)) return ["--tmpfs", path];
    if (access === "none") return ["--ro-bind", "/dev/null", path];
    return [access === "write" ? "--bind" : "--ro-bind", source, path];
  };
  return [
    isRoot || denyUnixSockets
      ? bwrapWithSeccomp(config, { ignoreChown: isRoot, denyUnixSockets })
      : [config.findProgram("bwrap")],
    [...namespaceFlags, "--cap-drop", "ALL", "--ro-bind", "/", "/"],
    ...zones.map(mountFlags),
    // Each tmpfs becomes read-only last, since the zones inside it need mount points created there.
    ...hiddenFolders.map(({ path }) => ["--remount-ro", path]),
    ["--dev", "/dev", "--proc", "/proc"],
    // Writes to /proc/sys are checked by uid, so root could change sysctls without any capability.
    isRoot ? ["--ro-bind", "/proc/sys", "/proc/sys"] : [],
    ...Object.entries(env).map(([name, value]) => ["--setenv", name, value]),
    ["--chdir", config.places.project, "--"],
  ].flat();
}

/**
 * Returns the argv that starts bubblewrap with a seccomp filter. Bubblewrap reads the filter from a
 * file descriptor, which `Deno.Command` cannot pass, so a shell opens the file.
 */
function bwrapWithSeccomp(config: SandboxConfig, options: SeccompOptions): string[] {
  const file = join(config.scratchDir, `seccomp-${options.denyUnixSockets ? "closed" : "open"}`);
  if (!stat(file)) Deno.writeFileSync(file, buildSeccompFilter(options));
  return ["/bin/sh", "-c", 'exec "$@" 9<"$0"', file, config.findProgram("bwrap"), "--seccomp", "9"];
}
