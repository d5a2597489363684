import { attempt } from "../core/mod.ts";

export interface MountPoint {
  path: string;
  /** It shows one file or folder of a file system, and not the whole. */
  isPart: boolean;
}

export function readMountPoints(): MountPoint[] {
  const table = attempt(() => Deno.readTextFileSync("/proc/self/mountinfo")) ?? "";
  return table.split("\n").filter(Boolean).map((line) => {
    const [root, escaped] = line.split(" ").slice(3);
    const path = escaped.replace(/\\(\d{3})/g, (_, code) => String.fromCharCode(parseInt(code, 8)));
    return { path, isPart: root !== "/" };
  });
}
