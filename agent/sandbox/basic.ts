/**
 * The basic sandbox, for macOS and for Linux without overlayfs. It has no private layer and keeps
 * nothing running between commands, so they cannot leave background jobs.
 */
import { join } from "node:path";
import { Bubblewrap } from "./bubblewrap.ts";
import { CACHE_VARIABLES, redirectCaches } from "./caches.ts";
import { HostSockets } from "./host_sockets.ts";
import { planLinuxZones, removeLeftoverMountPoints } from "./linux_zones.ts";
import type { Note } from "./note.ts";
import { finalizeZones, planZones, resolveHiddenPathEntries } from "./policy.ts";
import type { Sandbox, SandboxConfig, SandboxPolicy, WrappedCommand } from "./sandbox.ts";
import { seatbeltProfile } from "./seatbelt.ts";
import { zonesAt } from "./zones.ts";

/**
 * Creates a sandbox that uses `sandbox-exec` on macOS and bubblewrap elsewhere. The home folder is
 * read-only in it, so the tool caches in `cacheVariables` are redirected to a writable folder.
 */
export function createBasicSandbox(
  config: SandboxConfig,
  { os = Deno.build.os, cacheVariables = CACHE_VARIABLES } = {},
): Sandbox {
  const isMac = os === "darwin";
  const bubblewrap = new Bubblewrap(config);

  async function wrap(policy: SandboxPolicy): Promise<WrappedCommand> {
    const { network = false, openedPaths, lentPaths = [] } = policy;
    const git = config.git.access(openedPaths);
    const caches = redirectCaches(config, cacheVariables);
    const plan = planZones(config, policy, git);
    plan.base.push(...zonesAt(caches.folders, "write"));
    // Nothing watches a running command here, so it gets Unix sockets only if it was lent one.
    const hasSocketMasks = lentPaths.some(({ kind }) => kind === "socket");
    const hostSockets = hasSocketMasks ? new HostSockets() : undefined;
    const zones = finalizeZones(
      isMac ? plan : planLinuxZones(config, policy, plan, [], hostSockets),
    );
    const env: Record<string, string> = {
      ...git.env,
      ...isMac && caches.env,
      PATH: resolveHiddenPathEntries(config.env.PATH ?? "", zones),
    };
    // macOS cannot mount the token-free copy over ~/.npmrc, so point npm at the copy.
    const npmrcCopy = zones.find(({ path }) => path === join(config.places.home, ".npmrc"))?.source;
    if (isMac && npmrcCopy) env.npm_config_userconfig = npmrcCopy;

    const namespaceFlags = [
      "--unshare-all",
      "--die-with-parent",
      ...network ? ["--share-net"] : [],
    ];
    const argv = isMac
      ? [config.findProgram("sandbox-exec"), "-p", seatbeltProfile(zones, network, lentPaths)]
      : await bubblewrap.argv(policy, { zones, namespaceFlags, hasSocketMasks, env: caches.env });
    const repairGit = config.git.guard(openedPaths);
    const finish = (): Note[] => {
      removeLeftoverMountPoints(zones);
      return repairGit(true);
    };
    return { argv, env, zones, allowsJobs: false, finish };
  }

  return { level: "basic", hasMounts: !isMac, wrap, takeNotes: () => [], close() {} };
}
