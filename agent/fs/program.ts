import { isAbsolute, join } from "node:path";
import type { Env } from "./places.ts";
import { stat } from "./stat.ts";

/**
 * Finds an executable on the PATH, as `which` does. A name with a slash is checked directly.
 *
 * @param isSearchable Filters the PATH's folders. By default, relative folders are skipped.
 */
export function findProgram(
  name: string,
  env: Env,
  isSearchable: (dir: string) => boolean = isAbsolute,
): string | undefined {
  const candidates = name.includes("/")
    ? [name]
    : (env.PATH ?? "").split(":").filter(isSearchable).map((dir) => join(dir, name));
  return candidates.find((path) => {
    const info = stat(path);
    return info?.isFile && (info.mode ?? 0) & 0o111;
  });
}
