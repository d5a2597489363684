/** Encodes a path as a single file name, for the state that knack stores per project or skill. */
import { attempt, checksum64 } from "../core/mod.ts";

/** Leaves room for the checksum within the usual limit of 255 bytes per name. */
const MAX_NAME_LENGTH = 200;

/**
 * Percent-encodes a path, with `+` for each slash. A very long result keeps only its end, behind a
 * checksum, and cannot be decoded. Stored folders have these names, so the result must not change.
 */
export function encodePathAsName(path: string): string {
  const name = encodeURIComponent(path).replaceAll("%2F", "+");
  if (name.length <= MAX_NAME_LENGTH) return name;
  return `${checksum64(name)}${name.slice(-MAX_NAME_LENGTH)}`;
}

/** Reverses {@link encodePathAsName}. For a truncated name, the result is not an absolute path. */
export function decodePathFromName(name: string): string {
  return attempt(() => decodeURIComponent(name.replaceAll("+", "/"))) ?? name;
}
