import { realPath } from "./path.ts";

/** Linux's flag to open a place without reading it, so that a pipe cannot block. */
const O_PATH = 0o10000000;

/**
 * Works on the very file or folder that was judged. A background job could otherwise put a link in
 * its way between the Gate's check and the work. Only Linux has jobs in its sandbox, and /proc.
 *
 * @param path With no symlink in it.
 * @param work Gets another path to the same place, which holds until it returns.
 */
export function withVerifiedPath<T>(path: string, work: (way: string) => T): T {
  // Only this module tells a descriptor's number. An import would load it at every start.
  const { closeSync, openSync } = process.getBuiltinModule("node:fs");
  const fd = Deno.build.os === "linux" ? openSync(path, O_PATH) : undefined;
  const way = fd === undefined ? path : `/proc/self/fd/${fd}`;
  try {
    const reached = fd === undefined ? realPath(path) : Deno.readLinkSync(way);
    if (reached !== path) throw new Error(`${path} has been moved, or has become a link.`);
    try {
      return work(way);
    } catch (error) {
      if (error instanceof Error) error.message = error.message.replaceAll(way, () => path);
      throw error;
    }
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
