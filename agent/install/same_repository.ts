/** Decides whether a git address in a marketplace names the repository that holds it. */
import { isAbsolute, join } from "node:path";
import { attempt } from "../core/mod.ts";
import { realPath, stat } from "../fs/mod.ts";
import { parseGitAddress } from "./git_address.ts";
import type { FetchedSource } from "./source.ts";

/** Whether `address` is where the source came from, or is a remote of a source on this machine. */
export function isSameRepository(address: string, { location }: FetchedSource): boolean {
  const own = normalizeAddress(location.address);
  const remotes = isAbsolute(own) ? listRemotes(own).map(normalizeAddress) : [];
  return [own, ...remotes].includes(normalizeAddress(address));
}

/** `host/owner/repo` in lower case for any form of a remote address, or else a real path. */
function normalizeAddress(address: string): string {
  const url = parseGitAddress(address)?.url ?? address;
  const path = url.startsWith("file://") ? attempt(() => decodeURIComponent(url.slice(7))) : url;
  if (path && isAbsolute(path)) {
    return (attempt(() => realPath(path)) ?? path).replace(/\/\.git$/, "");
  }
  return url.toLowerCase().replace(/^[\w+]+:\/\/([^/@]*@)?([^/:]+)(:\d+)?/, "$2")
    .replace(/^[^/@]*@([^/:]+):\/?/, "$1/").replace(/^(www|ssh)\./, "").replace(/(\.git)?\/*$/, "");
}

/** Reads only the folder's config file, so that git runs nothing which the folder configures. */
function listRemotes(dir: string): string[] {
  const file = [".git/config", "config"].map((it) => join(dir, it)).find((it) => stat(it)?.isFile);
  if (!file) return [];
  const args = ["config", "--file", file, "--get-regexp", String.raw`^remote\..*\.url$`];
  const output = attempt(() => new Deno.Command("git", { args, cwd: "/" }).outputSync().stdout);
  return new TextDecoder().decode(output).match(/(?<=^\S+ ).+/gm) ?? [];
}
