import { dirname } from "node:path";
import { type AccessZone, findZone } from "./zones.ts";

/** Allows IP traffic, and the one Unix socket through which macOS resolves host names. */
const NETWORK_RULES =
  '(allow network* (local ip) (remote ip))(allow network-outbound (literal "/private/var/run/mDNSResponder"))';

/** Translates sorted zones into a Seatbelt profile for macOS's `sandbox-exec`. Later rules win. */
export function seatbeltProfile(zones: readonly AccessZone[], allowNetwork: boolean): string {
  const accessRules = ({ path, access, source }: AccessZone): string => {
    const filter = `(subpath ${JSON.stringify(path)})`;
    // macOS has no bind mounts, so a file that Linux replaces with a redacted copy is unreadable.
    return `(${access === "none" || source ? "deny" : "allow"} file-read-data ${filter})` +
      `(${access === "write" ? "allow" : "deny"} file-write* ${filter})`;
  };
  // Rules match by path, so renaming a folder such as .git would unprotect its config. Forbid that.
  const isRenamable = ({ path, access }: AccessZone): boolean =>
    access === "write" && findZone(dirname(path), zones)?.access === "write";
  const denyRename = ({ path }: AccessZone): string =>
    `(deny file-write-unlink (literal ${JSON.stringify(path)}))`;
  return [
    "(version 1)(allow default)(deny file-write*)(deny network*)(deny appleevent-send)(deny lsopen)",
    '(allow file-write* (literal "/dev/null") (literal "/dev/zero") (subpath "/dev/fd"))',
    ...zones.map(accessRules),
    ...zones.filter(isRenamable).map(denyRename),
    allowNetwork ? NETWORK_RULES : "",
  ].join("\n");
}
