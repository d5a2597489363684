/** Turns zones into the bubblewrap command that enforces them. */
import { join } from "node:path";
import { isInside, stat } from "../fs/mod.ts";
import type { SandboxConfig, SandboxPolicy } from "./sandbox.ts";
import { buildSeccompFilter } from "./seccomp.ts";
import { type Zone, zonesAt } from "./zones.ts";

export interface BubblewrapOptions {
  zones: Zone[];
  /** The options that say which namespaces it gets. */
  namespaces: string[];
  /** Forbids Unix sockets altogether. */
  noSockets: boolean;
  /** Variables for the command alone, and not for the programs that confine it. */
  variables: Record<string, string>;
}

/**
 * The conversation's own /tmp. Where something that a command needs lies under the host's, its whole
 * top-level folder comes back, so that what is beside it is read-only and not silently private.
 */
export function privateTmpZones(site: SandboxConfig, access: SandboxPolicy): Zone[] {
  const {
    skill,
    loadedSkillDirs: borrowed = [],
    openedPaths: open = [],
    previouslyOpenedPaths: openedBefore = [],
  } = access;
  const { places, env, selfCommand: self, scratchDir: scratch, tempDir: temp } = site;
  const needed = [
    ...Object.values(places).flat(),
    ...self,
    ...site.skillDirs(),
    ...borrowed,
    ...`${env.PATH}:${env.DENO_DIR}`.split(":"),
    skill?.dir ?? "",
    scratch,
  ];
  if ([places.project, ...places.added, ...open].includes("/tmp")) return [];
  const tops = needed.flatMap((path) => /^\/tmp\/[^/]+/.exec(path)?.[0] ?? []);
  const written = openedBefore.filter((path) =>
    path.startsWith("/tmp/") && ![...tops, ...open].some((dir) => isInside(path, dir))
  );
  // A link that has taken such a path's place must not bring its target into view.
  const shown = zonesAt(written, "read").filter(({ path }) => written.includes(path));
  return [...zonesAt(["/tmp"], "write", temp), ...zonesAt(tops, "read"), ...shown];
}

export function bubblewrapArgv(site: SandboxConfig, wrapping: BubblewrapOptions): string[] {
  const { zones, namespaces, noSockets, variables } = wrapping;
  const isRoot = Deno.uid() === 0;
  const hiddenFolders = zones.filter((zone) => zone.access === "none" && zone.isFolder);
  const mount = (zone: Zone): string[] => {
    const { path, access, source = path } = zone;
    if (hiddenFolders.includes(zone)) return ["--tmpfs", path];
    if (access === "none") return ["--ro-bind", "/dev/null", path];
    return [access === "write" ? "--bind" : "--ro-bind", source, path];
  };
  return [
    isRoot || noSockets ? withFilter(site, isRoot, noSockets) : [site.findProgram("bwrap")],
    [...namespaces, "--cap-drop", "ALL", "--ro-bind", "/", "/"],
    ...zones.map(mount),
    ...hiddenFolders.map(({ path }) => ["--remount-ro", path]),
    ["--dev", "/dev", "--proc", "/proc"],
    // The kernel's settings go by the user's id, and not by capabilities.
    isRoot ? ["--ro-bind", "/proc/sys", "/proc/sys"] : [],
    ...Object.entries(variables).map((pair) => ["--setenv", ...pair]),
    ["--chdir", site.places.project, "--"],
  ].flat();
}

/** bwrap reads a filter from a file descriptor, and only a shell can hand it one. */
function withFilter(site: SandboxConfig, noChown: boolean, noSockets: boolean): string[] {
  const file = join(site.scratchDir, `seccomp-${noSockets ? "closed" : "open"}`);
  if (!stat(file)) Deno.writeFileSync(file, buildSeccompFilter({ noChown, noSockets }));
  return ["/bin/sh", "-c", 'exec "$@" 9<"$0"', file, site.findProgram("bwrap"), "--seccomp", "9"];
}
