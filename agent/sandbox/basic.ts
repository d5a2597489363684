/** The sandbox without a private layer: each command is confined by itself, and ends with all it started. */
import { join } from "node:path";
import { bubblewrapArgv, privateTmpZones } from "./bubblewrap.ts";
import { CACHE_VARIABLES, redirectCaches } from "./caches.ts";
import { COMMONDIR_REMOVED_MESSAGE, createCommondirRemover } from "./git.ts";
import type { Sandbox, SandboxConfig, SandboxPolicy, WrappedCommand } from "./sandbox.ts";
import { seatbeltProfile } from "./seatbelt.ts";
import { finalizeZones, planZones, resolveHiddenPathEntries, zonesAt } from "./zones.ts";

export function createBasicSandbox(
  site: SandboxConfig,
  { os = Deno.build.os, caches: variables = CACHE_VARIABLES } = {},
): Sandbox {
  const { places } = site;
  const isMac = os === "darwin";

  function enclose(access: SandboxPolicy): WrappedCommand {
    const caches = redirectCaches(site, variables);
    const { open, closed } = planZones(site, access);
    const zones = finalizeZones({
      open: [
        ...isMac ? [] : privateTmpZones(site, access),
        ...open,
        ...zonesAt(caches.folders, "write"),
      ],
      closed,
    });
    const env: Record<string, string> = {
      ...isMac && caches.env,
      PATH: resolveHiddenPathEntries(site.env.PATH ?? "", zones),
    };
    const npmrc = zones.find(({ path }) => path === join(places.home, ".npmrc"))?.source;
    if (isMac && npmrc) env.npm_config_userconfig = npmrc;

    const network = !!access.network;
    const namespaces = ["--unshare-all", "--die-with-parent", ...network ? ["--share-net"] : []];
    const removedPointer = createCommondirRemover([places.project, ...places.added]);
    return {
      argv: isMac
        ? [site.findProgram("sandbox-exec"), "-p", seatbeltProfile(zones, network)]
        : bubblewrapArgv(site, { zones, namespaces, noSockets: true, variables: caches.env }),
      env,
      allowsJobs: false,
      finish() {
        if (removedPointer()) throw new Error(COMMONDIR_REMOVED_MESSAGE);
        return [];
      },
    };
  }

  return {
    level: "basic",
    supportsFileOverrides: !isMac,
    wrap: (access) => Promise.try(enclose, access),
    close() {},
  };
}
