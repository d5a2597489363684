/** What the build programs share. */
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));
export const BUNDLE = `${ROOT}dist/knack.js`;

/** How Deno runs the bundle. A config or lock file in the user's project must not count. */
export const RUN_FLAGS = ["run", "-A", "--quiet", "--no-config", "--no-lock"];

/** Runs a program in the repository. If it fails, so does this one. */
export function run(program: string, ...args: string[]): void {
  const { code } = new Deno.Command(program, {
    args,
    cwd: ROOT,
    stdout: "inherit",
    stderr: "inherit",
  }).outputSync();
  if (code !== 0) Deno.exit(code);
}
