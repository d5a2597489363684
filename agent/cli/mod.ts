/**
 * The command line: flags, commands, the REPL and its rendering. This is the only code that touches
 * the terminal or reads the environment. Each command's code is loaded only when it runs.
 *
 * @module
 */
import { RUN_FILE } from "../shell/launcher.ts";

export async function main(args: string[]): Promise<void> {
  if (args[0] === RUN_FILE && args[1]) {
    // The script decides when this process ends, and with which code.
    return await (await import("../exec/run_file.ts")).runFile(args[1], args.slice(2));
  }
  Deno.exit(await (await import("./dispatch.ts")).dispatch(args));
}
