/**
 * The command line: flags, commands, the REPL and its rendering. Only this folder and terminal/ use
 * the standard streams. Each command's code is loaded only when that command runs.
 *
 * @module
 */
import { RUN_FILE_COMMAND } from "../shell/launcher.ts";
import { VERSION } from "./version.ts";

/** Runs knack with these arguments, and exits the process with the command's exit code. */
export async function main(args: string[]): Promise<void> {
  if (args[0] === RUN_FILE_COMMAND && args[1]) {
    // Do not exit here: the script may leave work pending, and sets its own exit code.
    return await (await import("../script/run_file.ts")).runFile(args[1], args.slice(2));
  }
  if (args.length === 1 && args[0] === "--version") return console.log(VERSION);
  const code = await (await import("./dispatch.ts")).runCommandLine(args);
  // Deno saves its code cache on the first turn of the event loop, and a start without that cache
  // takes twice as long. Exit from a timer, so that a quick command reaches that turn too.
  setTimeout(() => Deno.exit(code));
}
