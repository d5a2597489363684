/** The sandbox without a private layer: each command is confined by itself, and ends with all it started. */
import { join } from "node:path";
import { bubblewrap, privateTmp } from "./bubblewrap.ts";
import { CACHE_VARIABLES, privateCaches } from "./caches.ts";
import { POINTER_REMOVED, watchGitPointers } from "./git.ts";
import type { Access, Enclosure, Sandbox, Site } from "./sandbox.ts";
import { seatbeltProfile } from "./seatbelt.ts";
import { arranged, visiblePath, zonesAt, zoningFor } from "./zones.ts";

export function basicSandbox(
  site: Site,
  { os = Deno.build.os, caches: variables = CACHE_VARIABLES } = {},
): Sandbox {
  const { places } = site;
  const isMac = os === "darwin";

  function enclose(access: Access): Enclosure {
    const caches = privateCaches(site, variables);
    const { open, closed } = zoningFor(site, access);
    const zones = arranged({
      open: [
        ...isMac ? [] : privateTmp(site, access),
        ...open,
        ...zonesAt(caches.folders, "write"),
      ],
      closed,
    });
    const env: Record<string, string> = {
      ...isMac && caches.env,
      PATH: visiblePath(site.env.PATH ?? "", zones),
    };
    const npmrc = zones.find(({ path }) => path === join(places.home, ".npmrc"))?.source;
    if (isMac && npmrc) env.npm_config_userconfig = npmrc;

    const network = !!access.network;
    const namespaces = ["--unshare-all", "--die-with-parent", ...network ? ["--share-net"] : []];
    const removedPointer = watchGitPointers([places.project, ...places.added]);
    return {
      argv: isMac
        ? [site.program("sandbox-exec"), "-p", seatbeltProfile(zones, network)]
        : bubblewrap(site, { zones, namespaces, noSockets: true, variables: caches.env }),
      env,
      keepsJobs: false,
      settle() {
        if (removedPointer()) throw new Error(POINTER_REMOVED);
        return [];
      },
    };
  }

  return {
    level: "basic",
    hasStandIns: !isMac,
    enclose: (access) => Promise.try(enclose, access),
    close() {},
  };
}
