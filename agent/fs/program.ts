import { isAbsolute, join } from "node:path";
import { stat } from "./path.ts";
import type { Env } from "./places.ts";

/** The first executable of that name on the PATH, skipping folders that `usable` rejects. */
export function findProgram(
  name: string,
  env: Env,
  usable: (dir: string) => boolean = isAbsolute,
): string | undefined {
  const candidates = name.includes("/")
    ? [name]
    : (env.PATH ?? "").split(":").filter(usable).map((dir) => join(dir, name));
  return candidates.find((path) => {
    const info = stat(path);
    return info?.isFile && (info.mode ?? 0) & 0o111;
  });
}
