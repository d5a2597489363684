/**
 * The command line: flags, commands, the REPL and its rendering. This is the only code that touches
 * the terminal or reads the environment. Each command's code is loaded only when it runs.
 *
 * @module
 */
import { RUN_FILE_COMMAND } from "../shell/launcher.ts";
import { VERSION } from "./version.ts";

export async function main(args: string[]): Promise<void> {
  if (args[0] === RUN_FILE_COMMAND && args[1]) {
    // The script decides when this process ends, and with which code.
    return await (await import("../script/run_file.ts")).runFile(args[1], args.slice(2));
  }
  if (args.length === 1 && args[0] === "--version") return console.log(VERSION);
  const code = await (await import("./dispatch.ts")).dispatch(args);
  // Deno saves its code cache on the first turn of the event loop, and a start without that cache
  // takes twice as long. A quick command would otherwise never let it get there.
  setTimeout(() => Deno.exit(code));
}
