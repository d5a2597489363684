/** Paths as single file names, for what knack keeps about a folder. */
import { attempt } from "../core/mod.ts";

const MAX_NAME = 200;

/** A path as one file name that can be read back. Only a very long one is cut, and gets a checksum. */
export function encodePathAsName(path: string): string {
  const name = encodeURIComponent(path).replaceAll("%2F", "+");
  if (name.length <= MAX_NAME) return name;
  const sum = [...name].reduce(
    (hash, char) => BigInt.asUintN(64, (hash ^ BigInt(char.charCodeAt(0))) * 0x100000001b3n),
    0xcbf29ce484222325n,
  );
  return `${sum.toString(16)}${name.slice(-MAX_NAME)}`;
}

export function decodePathFromName(name: string): string {
  return attempt(() => decodeURIComponent(name.replaceAll("+", "/"))) ?? name;
}
