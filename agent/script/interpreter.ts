/** Chooses a script's interpreter, from its shebang or extension and from what is installed. */
import { basename, extname } from "node:path";
import { attempt, errorWithAdvice } from "../core/mod.ts";
import { type Env, findProgram, listDir, stat } from "../fs/mod.ts";
import {
  LANGUAGES,
  parseLauncher,
  RUN_FILE_COMMAND,
  type ScriptLanguage,
  shellJoin,
  systemProgramName,
} from "../shell/mod.ts";

const HEAD_BYTES = 32 * 1024;
/** The start of a Python script's inline dependencies (PEP 723). */
const INLINE_DEPENDENCIES = /^# \/\/\/ script\s*$/m;
/** A JavaScript import of a package. It needs a package manager, which a compiled knack lacks. */
const PACKAGE_IMPORT =
  /^\s*(?:import\s*|(?:import|export|\})[^"'\n]*\bfrom\s*)["'](?![./]|node:)|\b(?:import\(\s*["'](?:npm|jsr|https?):|require\()/m;
/** A static import of one of Bun's own modules, other than of types. No other runtime has them. */
const BUN_IMPORT = /^import\s+(?!type\b)(?:[\w\s{},*$]+\bfrom\s*)?["']bun(?::\w+)?["']/m;
/** The names of the runtimes that `npx -y PROGRAM` can download and run, by program. */
const NPX_RUNTIMES = new Map([["bun", "Bun"], ["deno", "Deno"], ["tsx", "tsx"]]);

/** Reads the first 32 KB of a file as text. Throws if the file cannot be read. */
export function readScriptHead(path: string): string {
  const file = Deno.openSync(path);
  try {
    const buffer = new Uint8Array(HEAD_BYTES);
    return new TextDecoder().decode(buffer.subarray(0, file.readSync(buffer) ?? 0));
  } finally {
    file.close();
  }
}

/** The script language that a path's extension belongs to, in any letter case. */
export function languageByExtension(path: string): ScriptLanguage | undefined {
  const extension = extname(path).toLowerCase();
  return Object.values<ScriptLanguage>(LANGUAGES)
    .find(({ extensions }) => extensions.includes(extension));
}

/** Whether a path is a folder with a `.go` file directly in it. */
export function isGoFolder(path: string): boolean {
  return listDir(path).some(({ name }) => name.endsWith(".go"));
}

/**
 * The words to put before a script's path to run it, chosen by its shebang or else its extension.
 * An executable binary needs none. Throws if the interpreter is unknown or not installed.
 */
export function chooseInterpreter(script: string, env: Env): string[] {
  const isInstalled = (program: string): boolean => !!findProgram(program, env);
  const required = (...words: string[]): string[] => {
    if (isInstalled(words[0])) return words;
    throw new Error(describeMissingInterpreter(script, words, env));
  };
  if (stat(script)?.isDirectory) return required("go", "run");

  const head = attempt(() => readScriptHead(script)) ?? "";
  const shebang = parseShebang(head, env);
  const language = shebang ? parseLauncher(shebang)?.language : languageByExtension(script);

  if (language === LANGUAGES.python) {
    if (INLINE_DEPENDENCIES.test(head) && isInstalled("uv")) return ["uv", "run", "--script"];
    if (shebang && isInstalled(shebang[0])) return shebang;
    return !isInstalled("python3") && isInstalled("python") ? ["python"] : required("python3");
  }
  if (language === LANGUAGES.javascript) {
    const isTypeScript = /\.m?ts$/.test(script);
    // Older versions of node cannot run TypeScript, and npx would have to download a runner.
    if (shebang && isInstalled(shebang[0]) && !(isTypeScript && /^(node|npx)$/.test(shebang[0]))) {
      return shebang;
    }
    if (BUN_IMPORT.test(head)) return required("bun");
    if (!isTypeScript && isInstalled("node")) return ["node"];
    if (!PACKAGE_IMPORT.test(head)) return ["knack", RUN_FILE_COMMAND];
    const substitute = isTypeScript ? ["deno", "run", "-A", "--no-lock"] : ["node"];
    // If the substitute is missing too, ask for the runtime that the script's author chose.
    const usesShebang = shebang && basename(shebang[0]) !== "node" && !isInstalled(substitute[0]);
    return required(...usesShebang ? shebang : substitute);
  }
  if (shebang) return required(...shebang);
  if (language) return required(...language.launchers[0].split(" "));
  // A shell runs an executable text file itself. Scripts shared with Windows' cmd rely on that.
  if (findProgram(script, env)) return head.includes("\0") ? [] : required("bash");
  const name = basename(script);
  throw errorWithAdvice(
    `${name} has no shebang or known extension.`,
    "Name its interpreter in a bash command.",
  );
}

/** Names the program that `words` start with, and how to run the script without installing it. */
function describeMissingInterpreter(script: string, words: string[], env: Env): string {
  const runtime = NPX_RUNTIMES.get(words[0]);
  const remedy = runtime && findProgram("npx", env)
    ? "Run it in a bash command, which downloads the runtime the first time: " +
      shellJoin(["npx", "-y", ...words, script])
    : "Install it and try again.";
  return `${basename(script)} needs ${runtime ?? words[0]}, which is not installed. ${remedy}`;
}

/** The interpreter and options in a script's `#!` line, without any `env` in front. */
function parseShebang(head: string, env: Env): string[] | undefined {
  const words = /^#!(.+)/.exec(head)?.[1].trim().split(/\s+/);
  if (!words?.[0]) return undefined;
  if (basename(words[0]) === "env") {
    const programIndex = words.findIndex((word, index) => index > 0 && !/^-|=/.test(word));
    return programIndex < 0 ? undefined : words.slice(programIndex);
  }
  // The path is from the author's machine. Use the PATH instead if the path is missing here, or if
  // it is a system program that the PATH also has: the user's Python may be Homebrew's.
  const [path, ...options] = words;
  const isSystemProgram = systemProgramName(path) !== path;
  const keepsPath = findProgram(path, env) &&
    (!isSystemProgram || !findProgram(basename(path), env));
  return [keepsPath ? path : basename(path), ...options];
}
