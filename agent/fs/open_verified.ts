import { realPath } from "./path.ts";

/** Linux's `open` flag for a descriptor that only identifies a file, so a FIFO cannot block. */
const O_PATH = 0o10000000;

/**
 * Runs `work` on exactly the file or folder that the Gate approved, and throws if `path` now leads
 * elsewhere. This closes a race (TOCTOU) in which a background job swaps in a symlink after the
 * check. On Linux the file is held open and reached through /proc. Other systems only repeat the
 * check, since their sandbox has no background jobs.
 *
 * @param path A real path, with no symlink in it.
 * @param work Receives a path to the same file, which is valid until `work` returns.
 */
export function withVerifiedPath<T>(path: string, work: (stablePath: string) => T): T {
  // Only node:fs exposes descriptor numbers. A static import would load it on every start.
  const { closeSync, openSync } = process.getBuiltinModule("node:fs");
  const fd = Deno.build.os === "linux" ? openSync(path, O_PATH) : undefined;
  const stablePath = fd === undefined ? path : `/proc/self/fd/${fd}`;
  try {
    const actual = fd === undefined ? realPath(path) : Deno.readLinkSync(stablePath);
    if (actual !== path) throw new Error(`${path} has been moved, or has become a link.`);
    try {
      return work(stablePath);
    } catch (error) {
      if (error instanceof Error) error.message = error.message.replaceAll(stablePath, () => path);
      throw error;
    }
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
