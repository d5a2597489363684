import { attempt } from "../core/mod.ts";

/**
 * Closes a file that may be locked. Closing alone keeps the lock while a child process that is just
 * starting still has a copy of the descriptor.
 */
export function unlockAndClose(file: Deno.FsFile | undefined): void {
  attempt(() => file?.unlockSync());
  file?.close();
}
