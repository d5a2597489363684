/** Turns zones into a profile for macOS's sandbox-exec. */
import { dirname } from "node:path";
import { findZone, type Zone } from "./zones.ts";

const NETWORK =
  '(allow network* (local ip) (remote ip))(allow network-outbound (literal "/private/var/run/mDNSResponder"))';

export function seatbeltProfile(zones: readonly Zone[], network: boolean): string {
  const rule = ({ path, access, source }: Zone): string => {
    const place = `(subpath ${JSON.stringify(path)})`;
    // No file can stand in for another here, so one that holds a token is hidden.
    return `(${access === "none" || source ? "deny" : "allow"} file-read-data ${place})` +
      `(${access === "write" ? "allow" : "deny"} file-write* ${place})`;
  };
  // Rules go by path, so renaming a folder such as .git would free what is closed in it.
  const holdsClosed = ({ path, access }: Zone): boolean =>
    access === "write" && findZone(dirname(path), zones)?.access === "write";
  const pin = ({ path }: Zone): string =>
    `(deny file-write-unlink (literal ${JSON.stringify(path)}))`;
  return [
    "(version 1)(allow default)(deny file-write*)(deny network*)(deny appleevent-send)(deny lsopen)",
    '(allow file-write* (literal "/dev/null") (literal "/dev/zero") (subpath "/dev/fd"))',
    ...zones.map(rule),
    ...zones.filter(holdsClosed).map(pin),
    network ? NETWORK : "",
  ].join("\n");
}
