/** Resolving and comparing absolute paths. */
import { basename, dirname, join, resolve } from "node:path";
import { attempt } from "../core/mod.ts";

/** The same limit as Linux has. */
const MAX_SYMLINK_HOPS = 40;

/**
 * Resolves the symlinks in a path. Unlike `Deno.realPathSync`, it also works when the end of the
 * path, or a symlink's target, does not exist yet. Throws on a symlink loop.
 *
 * @param hops For the recursion: the number of dangling symlinks followed so far.
 */
export function realPath(path: string, hops = 0): string {
  const real = attempt(() => Deno.realPathSync(path));
  if (real) return real;
  if (hops > MAX_SYMLINK_HOPS) throw new Error(`${path} is a circular symlink.`);
  const parent = realPath(dirname(path), hops);
  const target = attempt(() => Deno.readLinkSync(path));
  return target ? realPath(resolve(parent, target), hops + 1) : join(parent, basename(path));
}

/** Whether `path` is `dir` or lies under it. Compares text only, so pass real paths. */
export function isInside(path: string, dir: string): boolean {
  return path === dir || path.startsWith(dir.endsWith("/") ? dir : `${dir}/`);
}

/** Whether two paths are the same, or one lies under the other. Pass real paths. */
export function pathsOverlap(a: string, b: string): boolean {
  return isInside(a, b) || isInside(b, a);
}

/** `path` with `~` in place of the home folder. */
export function tildePath(path: string, home: string): string {
  return isInside(path, home) && home !== "/" ? `~${path.slice(home.length)}` : path;
}

/** `path` relative to `dir` ("." for `dir` itself). A path outside `dir` is returned unchanged. */
export function shortPath(path: string, dir: string): string {
  return isInside(path, dir) ? path.slice(dir.length).replace(/^\//, "") || "." : path;
}
