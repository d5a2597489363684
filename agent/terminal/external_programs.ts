/** The user's own editor and pager. */
import { join } from "node:path";
import { type Env, findProgram, removeTree } from "../fs/mod.ts";

/** The text as the user's editor saved it. */
export function editInExternalEditor(text: string, env: Env): Promise<string> {
  const editor = env.VISUAL || env.EDITOR || (findProgram("nano", env) ? "nano" : "vi");
  return onFile(editor, "message.md", text, (path) => Deno.readTextFileSync(path).trimEnd());
}

/** Undefined where there is no pager. */
export function findPager(env: Env): string | undefined {
  return env.PAGER || (findProgram("less", env) && "less -RF '-PsPress q to go back'");
}

export function showInPager(text: string, pager: string): Promise<void> {
  return onFile(pager, "knack", text, () => {});
}

/** `command` is a shell line, as in `code --wait`. The file's path is passed as an argument. */
async function onFile<T>(
  command: string,
  name: string,
  text: string,
  read: (path: string) => T,
): Promise<T> {
  const dir = Deno.makeTempDirSync({ prefix: "knack-text-" });
  try {
    const path = join(dir, name);
    Deno.writeTextFileSync(path, text);
    const args = ["-c", `trap : INT; ${command} "$1"`, "sh", path];
    const { code } = await new Deno.Command("/bin/sh", { args }).spawn().status;
    if (code !== 0) throw new Error(`${command} ended with exit code ${code}.`);
    return read(path);
  } finally {
    removeTree(dir);
  }
}
