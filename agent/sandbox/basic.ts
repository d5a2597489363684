/**
 * The basic sandbox, for macOS and for Linux without overlayfs. It has no private layer and keeps
 * nothing running between commands: each is confined separately, and cannot leave background jobs.
 */
import { join } from "node:path";
import { bubblewrapArgv, privateTmpZones } from "./bubblewrap.ts";
import { CACHE_VARIABLES, redirectCaches } from "./caches.ts";
import type { Sandbox, SandboxConfig, SandboxPolicy, WrappedCommand } from "./sandbox.ts";
import { seatbeltProfile } from "./seatbelt.ts";
import { finalizeZones, planZones, resolveHiddenPathEntries, zonesAt } from "./zones.ts";

/**
 * Creates a sandbox that uses `sandbox-exec` on macOS and bubblewrap elsewhere. The home folder is
 * read-only in it, so the tool caches in `cacheVariables` are redirected to a writable folder.
 */
export function createBasicSandbox(
  config: SandboxConfig,
  { os = Deno.build.os, cacheVariables = CACHE_VARIABLES } = {},
): Sandbox {
  const { places } = config;
  const isMac = os === "darwin";

  function wrap(policy: SandboxPolicy): WrappedCommand {
    const caches = redirectCaches(config, cacheVariables);
    const { base, restrictions } = planZones(config, policy);
    const zones = finalizeZones({
      base: [
        ...isMac ? [] : privateTmpZones(config, policy),
        ...base,
        ...zonesAt(caches.folders, "write"),
      ],
      restrictions,
    });
    const env: Record<string, string> = {
      ...isMac && caches.env,
      PATH: resolveHiddenPathEntries(config.env.PATH ?? "", zones),
    };
    // macOS cannot mount the token-free copy over ~/.npmrc, so point npm at the copy.
    const npmrcCopy = zones.find(({ path }) => path === join(places.home, ".npmrc"))?.source;
    if (isMac && npmrcCopy) env.npm_config_userconfig = npmrcCopy;

    const network = !!policy.network;
    const namespaceFlags = [
      "--unshare-all",
      "--die-with-parent",
      ...network ? ["--share-net"] : [],
    ];
    const repairGit = config.git.guard(policy.openedPaths);
    return {
      argv: isMac
        ? [config.findProgram("sandbox-exec"), "-p", seatbeltProfile(zones, network)]
        : bubblewrapArgv(config, { zones, namespaceFlags, denyUnixSockets: true, env: caches.env }),
      env,
      allowsJobs: false,
      finish() {
        const repairs = repairGit(true);
        if (repairs.length > 0) throw new Error(repairs.join("\n"));
        return [];
      },
    };
  }

  return {
    level: "basic",
    supportsFileOverrides: !isMac,
    wrap: (policy) => Promise.try(wrap, policy),
    close() {},
  };
}
