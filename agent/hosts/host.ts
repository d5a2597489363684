/** The other hosts, and how to find and read their configuration files. */
import { extname, isAbsolute, join } from "node:path";
import { parse, TomlError } from "smol-toml";
import { errorMessage, UsageError } from "../core/mod.ts";
import { exists, type Mapping, type Places, readJsonObject, readText } from "../fs/mod.ts";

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
  if (extname(file) !== ".toml") return readJsonObject(file);
  try {
    return exists(file) ? parse(readText(file, 2 ** 24), { integersAsBigInt: "asNeeded" }) : {};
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
