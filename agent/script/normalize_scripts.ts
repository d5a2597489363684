/**
 * Skills often arrive with CRLF line ends or without execute bits, and their folders are usually
 * read-only. A command that needs either fixed gets its own normalised copy of the skill.
 */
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
import { LANGUAGES } from "../shell/mod.ts";
import { languageByExtension, readScriptHead } from "./interpreter.ts";

const PACKAGE_FOLDER = /(^|\/)(node_modules|\.?venv)\//;
const MAX_COPIED_FILE_BYTES = 64 * 2 ** 20;
const OWNER_EXECUTE = 0o100;
const CR = 13;
const LF = 10;
/** A `chmod` that adds an execute bit, in a script's text. */
const CHMOD_EXECUTABLE = /\bchmod\s+(\w*\+x|0?7[0-7]{2})\s/;

/**
 * Whether a shell script needs the normalised copy: it has CRLF line ends, it names a sibling
 * script that lacks the execute bit, or it runs `chmod +x`, which fails in a read-only skill.
 */
export function needsNormalizing(script: string, isReadOnly: boolean): boolean {
  const head = attempt(() => readScriptHead(script)) ?? "";
  const runsChmod = CHMOD_EXECUTABLE.test(head);
  if (head.includes("\r\n") || (runsChmod && isReadOnly)) return true;
  return listDir(dirname(script)).some(({ name }) => {
    const sibling = join(dirname(script), name);
    const isUsed = sibling !== script && (runsChmod || head.includes(`/${name}`));
    const info = isUsed ? stat(sibling) : undefined;
    return info?.isFile && !((info.mode ?? 0) & OWNER_EXECUTE) &&
      readScriptHead(sibling).startsWith("#!");
  });
}

/**
 * Copies a skill's folder, making every file executable and converting CRLF to LF in its scripts
 * (shell scripts and files with a shebang). Unreadable files and files over 64 MB are skipped.
 *
 * @returns The relative paths of those scripts, and of other source files outside packages.
 */
export function copyNormalized(
  skillDir: string,
  copyDir: string,
): { scripts: string[]; otherSources: string[] } {
  const scripts: string[] = [];
  const otherSources: string[] = [];
  for (const name of walkAllFiles(skillDir)) {
    const [original, copy] = [join(skillDir, name), join(copyDir, name)];
    // A link out of the skill may lead to a file that the sandbox hides. Copying would expose it.
    if (!isInside(realPath(original), skillDir)) {
      ensurePrivateDir(dirname(copy));
      Deno.symlinkSync(original, copy);
      continue;
    }
    const bytes = attempt(() => readBytes(original, MAX_COPIED_FILE_BYTES));
    if (!bytes) continue;
    const language = languageByExtension(name);
    const hasShebang = String.fromCharCode(bytes[0], bytes[1]) === "#!";
    const isScript = hasShebang || language === LANGUAGES.shell;
    if (isScript) scripts.push(name);
    else if (language && !PACKAGE_FOLDER.test(name)) otherSources.push(name);
    // The copy is thrown away, so make source files read-only. `chmod` can undo that.
    const mode = isScript || language ? 0o500 : 0o700;
    writeAtomic(copy, isScript ? withoutCarriageReturns(bytes) : bytes, mode);
    // Keep the original's mtime, so that even an immediate write to the copy changes it.
    const modified = stat(original)?.mtime ?? 0;
    Deno.utimeSync(copy, modified, modified);
  }
  return { scripts, otherSources };
}

function withoutCarriageReturns(bytes: Uint8Array): Uint8Array {
  return bytes.filter((byte, index) => byte !== CR || bytes[index + 1] !== LF);
}
