import { basename, extname } from "node:path";
import { attempt } from "../core/mod.ts";
import { type Env, findProgram, listDir, stat } from "../fs/mod.ts";
import {
  LANGUAGES,
  parseLauncher,
  programName,
  RUN_FILE_COMMAND,
  type ScriptLanguage,
} from "../shell/mod.ts";

/** The start of a file, which is all that choosing an interpreter needs. */
export function readScriptHead(path: string): string {
  const file = Deno.openSync(path);
  try {
    const buffer = new Uint8Array(32 * 1024);
    return new TextDecoder().decode(buffer.subarray(0, file.readSync(buffer) ?? 0));
  } finally {
    file.close();
  }
}

export function languageByExtension(path: string): ScriptLanguage | undefined {
  return Object.values<ScriptLanguage>(LANGUAGES).find((it) =>
    it.extensions.includes(extname(path).toLowerCase())
  );
}

export function isGoFolder(path: string): boolean {
  return listDir(path).some(({ name }) => name.endsWith(".go"));
}

const PEP_723 = /^# \/\/\/ script\s*$/m;
/** An import that needs a package manager, which a compiled knack does not have. */
const PACKAGE_IMPORT =
  /^\s*(?:import\s*|(?:import|export|\})[^"'\n]*\bfrom\s*)["'](?![./]|node:)|\b(?:import\(\s*["'](?:npm|jsr|https?):|require\()/m;

/** The words to put before a script's path to run it: by its shebang, else by its extension. */
export function chooseInterpreter(script: string, env: Env): string[] {
  const has = (name: string): boolean => !!findProgram(name, env);
  const need = (...words: string[]): string[] => {
    if (has(words[0])) return words;
    throw new Error(
      `${basename(script)} needs ${words[0]}, which is not installed. Install it and try again.`,
    );
  };
  if (stat(script)?.isDirectory) return need("go", "run");

  const head = attempt(() => readScriptHead(script)) ?? "";
  const shebang = shebangOf(head, env);
  const language = shebang ? parseLauncher(shebang)?.language : languageByExtension(script);
  const isTypeScript = /\.m?ts$/.test(script);

  if (language === LANGUAGES.python) {
    if (PEP_723.test(head) && has("uv")) return ["uv", "run", "--script"];
    if (shebang && has(shebang[0])) return shebang;
    return !has("python3") && has("python") ? ["python"] : need("python3");
  }
  if (language === LANGUAGES.javascript) {
    if (shebang && has(shebang[0]) && !(isTypeScript && /^(node|npx)$/.test(shebang[0]))) {
      return shebang;
    }
    if (!isTypeScript && has("node")) return ["node"];
    if (!PACKAGE_IMPORT.test(head)) return ["knack", RUN_FILE_COMMAND];
    return isTypeScript ? need("deno", "run", "-A", "--no-lock") : need("node");
  }
  if (shebang) return need(...shebang);
  if (language) return need(...language.launchers[0].split(" "));
  if (head.includes("\0") && findProgram(script, env)) return [];
  throw new Error(
    `${
      basename(script)
    } has no shebang or known extension. Name its interpreter in a bash command.`,
  );
}

function shebangOf(head: string, env: Env): string[] | undefined {
  const words = /^#!(.+)/.exec(head)?.[1].trim().split(/\s+/);
  if (!words?.[0]) return undefined;
  if (basename(words[0]) === "env") {
    const program = words.findIndex((word, index) => index > 0 && !/^-|=/.test(word));
    return program < 0 ? undefined : words.slice(program);
  }
  // The author's machine is not this one: /usr/bin/python may be /opt/homebrew/bin/python3 here.
  const [path, ...options] = words;
  const isSystem = programName(path) !== path;
  const keep = findProgram(path, env) && (!isSystem || !findProgram(basename(path), env));
  return [keep ? path : basename(path), ...options];
}
