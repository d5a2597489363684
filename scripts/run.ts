/** Paths and helpers shared by the build scripts. */
import { fileURLToPath } from "node:url";

/** The repository's folder, with a trailing slash. */
export const ROOT = fileURLToPath(new URL("..", import.meta.url));
export const BUNDLE = `${ROOT}dist/knack.js`;

/** Deno's arguments for running the bundle, ignoring the user's own config and lock file. */
export const RUN_FLAGS = ["run", "-A", "--quiet", "--no-config", "--no-lock"];

/** Runs a program in the repository's folder. If it fails, exits with the same code. */
export function runOrExit(program: string, ...args: string[]): void {
  const { code } = new Deno.Command(program, {
    args,
    cwd: ROOT,
    stdout: "inherit",
    stderr: "inherit",
  }).outputSync();
  if (code !== 0) Deno.exit(code);
}
