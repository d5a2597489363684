import { join } from "node:path";
import { writeAtomic } from "../fs/mod.ts";
import { RUN_FILE_COMMAND } from "../shell/mod.ts";
import type { SandboxConfig } from "./sandbox.ts";

/** How to run a program with knack's own Deno, which in the binary is `knack run-file`. */
export interface StandaloneProgram {
  argv: string[];
  /** Keeps Deno from writing to the user's cache. */
  env: Record<string, string>;
}

/** Writes a TypeScript program without imports to the scratch folder. */
export function writeStandaloneProgram(
  { scratchDir, env }: SandboxConfig,
  name: string,
  source: string,
): StandaloneProgram {
  const file = join(scratchDir, name);
  writeAtomic(file, source);
  const run = Deno.build.standalone ? [RUN_FILE_COMMAND] : ["run", "-A", "--quiet", "--no-config"];
  return {
    argv: [Deno.execPath(), ...run, file],
    env: { HOME: env.HOME ?? "", DENO_DIR: join(scratchDir, "deno"), DENO_NO_UPDATE_CHECK: "1" },
  };
}
