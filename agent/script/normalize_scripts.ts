/** Shell scripts that lost their line ends or execute bits on the way here run from a mended copy. */
import { dirname, join } from "node:path";
import { attempt } from "../core/mod.ts";
import {
  ensurePrivateDir,
  isInside,
  listDir,
  readBytes,
  realPath,
  stat,
  walkAllFiles,
  writeAtomic,
} from "../fs/mod.ts";
import { readScriptHead } from "./interpreter.ts";

/** Whether a script has CRLF line ends, or names a script beside it that cannot be executed. */
export function needsMending(script: string): boolean {
  const head = attempt(() => readScriptHead(script)) ?? "";
  const isNamed = (name: string): boolean => head.includes(`/${name}`) || head.includes("chmod +x");
  return head.includes("\r\n") || listDir(dirname(script)).some(({ name }) => {
    const path = join(dirname(script), name);
    const info = path !== script && isNamed(name) ? stat(path) : undefined;
    return info?.isFile && !((info.mode ?? 0) & 0o100) && readScriptHead(path).startsWith("#!");
  });
}

/** Copies a skill so that its scripts can run and source each other. Returns each script's copy. */
export function copyMended(dir: string, copy: string): Record<string, string> {
  const scripts: Record<string, string> = {};
  for (const name of walkAllFiles(dir)) {
    // What a link leads to outside the skill may be hidden from commands, so it stays a link.
    if (!isInside(realPath(join(dir, name)), dir)) {
      ensurePrivateDir(dirname(join(copy, name)));
      Deno.symlinkSync(join(dir, name), join(copy, name));
      continue;
    }
    const bytes = attempt(() => readBytes(join(dir, name), 2 ** 26));
    if (!bytes) continue;
    const isScript = /\.(ba)?sh$/.test(name) || (bytes[0] === 0x23 && bytes[1] === 0x21);
    if (isScript) scripts[join(dir, name)] = join(copy, name);
    writeAtomic(
      join(copy, name),
      isScript ? bytes.filter((byte, i) => byte !== 13 || bytes[i + 1] !== 10) : bytes,
      0o700,
    );
  }
  return scripts;
}
