import { basename, dirname, join, resolve } from "node:path";
import { attempt } from "../core/mod.ts";

export function stat(path: string): Deno.FileInfo | undefined {
  return attempt(() => Deno.statSync(path));
}

/** Of a symlink itself, and not of what it points at. */
export function lstat(path: string): Deno.FileInfo | undefined {
  return attempt(() => Deno.lstatSync(path));
}

/** A folder's entries in name order; none if it cannot be read. */
export function listDir(dir: string): Deno.DirEntry[] {
  const found = attempt(() => [...Deno.readDirSync(dir)]) ?? [];
  return found.sort((a, b) => a.name < b.name ? -1 : 1);
}

/** Resolves symlinks, also where the end of the path, or a link's target, does not exist yet. */
export function realPath(path: string, hops = 0): string {
  const real = attempt(() => Deno.realPathSync(path));
  if (real) return real;
  if (hops > 40) throw new Error(`${path} is a circular symlink.`);
  const parent = realPath(dirname(path), hops);
  const target = attempt(() => Deno.readLinkSync(path));
  return target ? realPath(resolve(parent, target), hops + 1) : join(parent, basename(path));
}

/** Whether `path` is `dir` or lies under it. */
export function isInside(path: string, dir: string): boolean {
  return path === dir || path.startsWith(dir.endsWith("/") ? dir : `${dir}/`);
}

/** A path as short as it can be for someone standing in `dir`. */
export function shortPath(path: string, dir: string): string {
  return isInside(path, dir) ? path.slice(dir.length).replace(/^\//, "") || "." : path;
}

/** `dir` and its parents up to the git root, nearest first. Outside a repository, `dir` alone. */
export function dirsUpToGitRoot(dir: string): string[] {
  const chain = [dir];
  for (let at = dir; !stat(join(at, ".git")); chain.push(at = dirname(at))) {
    if (at === dirname(at)) return [dir];
  }
  return chain;
}

/** When a file last changed in any way. Deno gives `ctime` in whole seconds, so `mtime` refines it. */
export function changeTime(info: Deno.FileInfo | undefined): number {
  const [changed, written] = [Number(info?.ctime), Number(info?.mtime)];
  return written > changed && written < changed + 1000 ? written : changed;
}

export function exists(path: string): boolean {
  return !!stat(path);
}
