/** Runs the user's text editor and pager. */
import { join } from "node:path";
import { type Env, findProgram, removeTree } from "../fs/mod.ts";

/**
 * Opens `text` in $VISUAL, $EDITOR, nano or vi, and returns what was saved, without trailing white
 * space. Rejects if that program exits with an error.
 */
export function editInExternalEditor(text: string, env: Env): Promise<string> {
  const command = env.VISUAL || env.EDITOR || (findProgram("nano", env) ? "nano" : "vi");
  return runOnTempFile(
    command,
    "message.md",
    text,
    (path) => Deno.readTextFileSync(path).trimEnd(),
  );
}

/** The pager's command line: $PAGER, or else `less`. Undefined if neither is available. */
export function findPager(env: Env): string | undefined {
  return env.PAGER || (findProgram("less", env) && "less -RF '-PsPress q to go back'");
}

/** Shows `text` in `pager` and waits for it to exit. Rejects if the pager exits with an error. */
export function showInPager(text: string, pager: string): Promise<void> {
  return runOnTempFile(pager, "knack", text, () => {});
}

/**
 * Writes `text` to a temporary file, runs `command` with the file's path as its last argument, and
 * returns `readResult(path)`. `command` is shell syntax, such as `code --wait`.
 */
async function runOnTempFile<T>(
  command: string,
  fileName: string,
  text: string,
  readResult: (path: string) => T,
): Promise<T> {
  const dir = Deno.makeTempDirSync({ prefix: "knack-text-" });
  try {
    const path = join(dir, fileName);
    Deno.writeTextFileSync(path, text);
    // The trap keeps the shell alive through a Ctrl-C that the program handles itself.
    const args = ["-c", `trap : INT; ${command} "$1"`, "sh", path];
    const { code } = await new Deno.Command("/bin/sh", { args }).spawn().status;
    if (code !== 0) throw new Error(`${command} failed with exit code ${code}.`);
    return readResult(path);
  } finally {
    removeTree(dir);
  }
}
