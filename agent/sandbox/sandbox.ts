/** Turns zones into the command that enforces them: bubblewrap on Linux, sandbox-exec on macOS. */
import { join } from "node:path";
import { stat } from "../disk/mod.ts";
import type { Zone } from "./zones.ts";
import { noUnixSockets } from "./seccomp.ts";

export interface Confinement {
  zones: Zone[];
  network: boolean;
  cwd: string;
  /** Becomes /tmp, where the system can do that. */
  temp: string;
  /** Paths that must stay in view even if they lie under the host's /tmp. */
  needed: string[];
}

/** Gives the words to put before a command to confine it. */
export type Sandbox = (confinement: Confinement) => string[];

/** @param scratch A folder that commands cannot write to. */
export function bubblewrap(program: string, scratch: string): Sandbox {
  const filter = join(scratch, "seccomp");
  Deno.writeFileSync(filter, noUnixSockets());
  return ({ zones, network, cwd, temp, needed }) => {
    // Whole top-level folders come back, so that what lies beside the project is read-only as
    // anywhere else, and not silently private.
    const tops = new Set(
      [...needed, ...zones.map((zone) => zone.path)].map((path) =>
        /^\/tmp\/[^/]+/.exec(path)?.[0] ?? ""
      ),
    );
    const hiddenFolders = zones.filter(({ path, access }) =>
      access === "none" && stat(path)?.isDirectory
    );
    const mount = (zone: Zone): string[] =>
      hiddenFolders.includes(zone) ? ["--tmpfs", zone.path] : [
        zone.access === "write" ? "--bind" : "--ro-bind",
        zone.access === "none" ? "/dev/null" : zone.path,
        zone.path,
      ];
    return [
      // bwrap reads the filter from a file descriptor, and only a shell can hand it one.
      ["/bin/sh", "-c", 'exec "$@" 9<"$0"', filter, program, "--seccomp", "9"],
      [
        "--unshare-all",
        "--die-with-parent",
        "--cap-drop",
        "ALL",
        ...network ? ["--share-net"] : [],
      ],
      ["--ro-bind", "/", "/", "--bind", temp, "/tmp"],
      ...[...tops].filter((top) => top && stat(top)).map((top) => ["--ro-bind", top, top]),
      ...zones.map(mount),
      ...hiddenFolders.map(({ path }) => ["--remount-ro", path]),
      ["--dev", "/dev", "--proc", "/proc", "--chdir", cwd, "--"],
    ].flat();
  };
}

export function seatbelt(program: string): Sandbox {
  return ({ zones, network }) => {
    const rule = ({ path, access }: Zone): string => {
      const place = `(subpath ${JSON.stringify(path)})`;
      return `(${access === "none" ? "deny" : "allow"} file-read-data ${place})` +
        `(${access === "write" ? "allow" : "deny"} file-write* ${place})`;
    };
    const profile = [
      "(version 1)(allow default)(deny file-write*)(deny network*)(deny appleevent-send)(deny lsopen)",
      '(allow file-write* (literal "/dev/null") (literal "/dev/zero") (subpath "/dev/fd"))',
      ...zones.map(rule),
      network
        ? '(allow network* (local ip) (remote ip))(allow network-outbound (literal "/private/var/run/mDNSResponder"))'
        : "",
    ];
    return [program, "-p", profile.join("\n")];
  };
}
