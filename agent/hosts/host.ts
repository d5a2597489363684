/** The other hosts, and how to find and read their configuration files. */
import { extname, isAbsolute, join } from "node:path";
import { parse, TomlError } from "smol-toml";
import { errorMessage, UsageError } from "../core/mod.ts";
import {
  exists,
  isMapping,
  type Mapping,
  MAX_JSON_BYTES,
  parseJsonWithComments,
  type Places,
  readText,
} from "../fs/mod.ts";

export const HOST_TITLES = {
  "claude": "Claude Code",
  "claude-desktop": "Claude Desktop",
  "codex": "Codex",
  "cursor": "Cursor",
  "vscode": "VS Code",
} as const;

export type HostId = keyof typeof HOST_TITLES;

/** Reads a JSON or TOML file. A missing file gives `{}`. An error never quotes the file. */
export function readHostFile(file: string): Mapping {
  if (!exists(file)) return {};
  try {
    // A wrong guess would be copied into knack's config as if it were right.
    const text = readText(file, MAX_JSON_BYTES, () => {
      throw new Error("not UTF-8. Save it as UTF-8.");
    });
    const value = extname(file) === ".toml"
      ? parse(text, { integersAsBigInt: "asNeeded" })
      : parseJsonWithComments(text);
    if (!isMapping(value)) throw new Error("expected an object.");
    return value;
  } catch (error) {
    const problem = error instanceof TomlError
      ? `not valid TOML (line ${error.line}).`
      : errorMessage(error);
    throw new UsageError(`${file}: ${problem}`);
  }
}

/** The folders in which a desktop application keeps its settings, on Linux and on macOS. */
export function applicationDirs(name: string, { home }: Places, xdgConfigHome = ""): string[] {
  const linux = isAbsolute(xdgConfigHome) ? xdgConfigHome : join(home, ".config");
  return [linux, join(home, "Library/Application Support")].map((dir) => join(dir, name));
}

/** The `User` folders of VS Code's editions, including the one that a remote window uses. */
export function vscodeUserDirs(places: Places, xdgConfigHome?: string): string[] {
  return [
    ...["Code", "Code - Insiders", "VSCodium"]
      .flatMap((name) => applicationDirs(name, places, xdgConfigHome)),
    join(places.home, ".vscode-server/data"),
  ].map((dir) => join(dir, "User"));
}
