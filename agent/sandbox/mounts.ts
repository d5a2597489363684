import { attempt } from "../core/mod.ts";

interface MountPoint {
  path: string;
  /** Whether one file or subfolder of a file system is mounted here, as by a bind mount. */
  isSubtree: boolean;
}

/** Reads knack's own mount table. Returns an empty list where there is no /proc. */
export function readMountPoints(): MountPoint[] {
  const table = attempt(() => Deno.readTextFileSync("/proc/self/mountinfo")) ?? "";
  return table.split("\n").filter(Boolean).map((line) => {
    const [root, escaped] = line.split(" ").slice(3);
    const path = escaped.replace(/\\(\d{3})/g, (_, code) => String.fromCharCode(parseInt(code, 8)));
    return { path, isSubtree: root !== "/" };
  });
}
