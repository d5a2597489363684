/** Reads the MCP server entries in other hosts' files, as those hosts wrote them. */
import { join } from "node:path";
import { attempt, errorMessage } from "../core/mod.ts";
import {
  asMapping,
  asStrings,
  claudeStateFile,
  dirsUpToGitRoot,
  type Env,
  exists,
  isInside,
  isMapping,
  listDir,
  type Mapping,
  type Places,
  realPath,
} from "../fs/mod.ts";
import { isServerDisabled } from "../mcp/mod.ts";
import { applicationDirs, type HostId, readHostFile, vscodeUserDirs } from "./host.ts";

/** One entry in another host's file. */
export interface HostServer {
  host: HostId;
  file: string;
  name: string;
  entry: unknown;
  /** `local` is the user's own entry for one project, and `project` came with the project. */
  scope: "user" | "local" | "project";
  /** The project's folder, unless the scope is `user`. */
  dir?: string;
  /** The `inputs` of a VS Code file. */
  inputs?: unknown;
  /** The projects in which its host has this server turned off. */
  turnedOffIn?: string[];
  /** The other settings that a Codex project changes for this server. */
  overrides?: { file: string; keys: string[] }[];
}

export interface HostServers {
  /** The user's servers come first, then the project's, nearest folder first. */
  servers: HostServer[];
  /** The other projects for which Claude Code has local servers. */
  otherProjects: string[];
  /** A message for each file that could not be read. */
  problems: { host: HostId; text: string }[];
}

type ServerFile = Pick<HostServer, "host" | "file" | "scope" | "dir">;

const PROJECT_FILES: [HostId, string][] = [
  ["codex", ".codex/config.toml"],
  ["cursor", ".cursor/mcp.json"],
  ["vscode", ".vscode/mcp.json"],
  ["vscode", ".vscode/settings.json"],
];

/** Reads every host's servers for the user and for this project. It never throws. */
export function readHostServers(places: Places, env: Env): HostServers {
  const result: HostServers = { servers: [], otherProjects: [], problems: [] };
  const projectDirs = dirsUpToGitRoot(places.project);
  const seen = new Set<string>();
  for (const source of listServerFiles(places, env).filter(({ file }) => exists(file))) {
    try {
      const real = realPath(source.file);
      // When the project is the home folder, its dot-folders are still the user's.
      if (seen.has(real)) continue;
      seen.add(real);
      // Otherwise a cloned project could have any of the user's files copied into it.
      if (source.dir && !isInside(real, projectDirs.at(-1)!)) {
        throw new Error(`${source.file} links out of the project, and was not read.`);
      }
      const json = readHostFile(source.file);
      if (source.host === "claude") addClaudeServers(source, json, projectDirs, result);
      else result.servers.push(...listEntries(source, json));
    } catch (error) {
      result.problems.push({ host: source.host, text: errorMessage(error) });
    }
  }
  return { ...result, servers: foldCodexOverrides(result.servers) };
}

/**
 * Codex merges a project's table into the user's or an outer folder's of the same name. So a table
 * without a command or URL is no server, and is noted on the one that it changes.
 */
function foldCodexOverrides(servers: HostServer[]): HostServer[] {
  const isComplete = ({ entry }: HostServer): boolean =>
    !!(asMapping(entry).command ?? asMapping(entry).url);
  const codex = servers.filter(({ host }) => host === "codex");
  const folded = new Set<HostServer>();
  for (const override of codex) {
    const { name, file, dir, entry } = override;
    const bases = codex.filter((it) =>
      dir && it !== override && it.name === name && isComplete(it) &&
      (!it.dir || isInside(dir, it.dir))
    );
    const isOff = isServerDisabled(entry);
    const keys = Object.keys(asMapping(entry)).filter((key) => key !== "enabled" || !isOff);
    for (const base of bases) {
      if (isOff) (base.turnedOffIn ??= []).push(dir!);
      if (isComplete(override)) continue;
      if (keys.length > 0) (base.overrides ??= []).push({ file, keys });
      folded.add(override);
    }
  }
  return servers.filter((it) => !folded.has(it));
}

function listServerFiles(places: Places, env: Env): ServerFile[] {
  const { home, codex } = places;
  const user = (host: HostId, ...files: string[]): ServerFile[] =>
    files.map((file) => ({ host, file, scope: "user" }));
  const vscodeFiles = vscodeUserDirs(places, env.XDG_CONFIG_HOME).flatMap((dir) => [
    join(dir, "mcp.json"),
    join(dir, "settings.json"),
    ...listDir(join(dir, "profiles")).map(({ name }) => join(dir, "profiles", name, "mcp.json")),
  ]);
  const desktopFiles = applicationDirs("Claude", places, env.XDG_CONFIG_HOME)
    .map((dir) => join(dir, "claude_desktop_config.json"));
  return [
    ...user("claude", claudeStateFile(places, env)),
    ...user("claude-desktop", ...desktopFiles),
    ...user("codex", join(codex, "config.toml")),
    ...user("cursor", join(home, ".cursor/mcp.json")),
    ...user("vscode", ...vscodeFiles),
    ...user("vscode", join(env.COPILOT_HOME || join(home, ".copilot"), "mcp-config.json")),
    ...dirsUpToGitRoot(places.project).flatMap((dir) =>
      PROJECT_FILES.filter(([host]) => dir !== home || host === "vscode")
        .map(([host, path]): ServerFile => ({ host, file: join(dir, path), scope: "project", dir }))
    ),
  ];
}

function listEntries(source: ServerFile, file: Mapping): HostServer[] {
  // VS Code used to keep its servers in its settings.
  const json = source.file.endsWith("/settings.json")
    ? {
      servers: file["mcp.servers"],
      inputs: file["mcp.inputs"],
      ...asMapping(file.mcp),
    } as Mapping
    : file;
  return ["mcpServers", "mcp_servers", "servers"].flatMap((key) => {
    const entries = json[key] ?? {};
    if (!isMapping(entries)) throw new Error(`${source.file}: ${key} is not an object of servers.`);
    const inputs = key === "servers" ? json.inputs ?? [] : undefined;
    return Object.entries(entries).map(([name, entry]) => ({ ...source, name, entry, inputs }));
  });
}

/** Claude Code's one file has the user's servers, and a section for each project. */
function addClaudeServers(
  source: ServerFile,
  json: Mapping,
  projectDirs: string[],
  result: HostServers,
): void {
  const projects = Object.entries(asMapping(json.projects)).map(([dir, settings]) => (
    { dir: attempt(() => realPath(dir)) ?? dir, settings: asMapping(settings) }
  ));
  const turnedOffIn = (name: string): string[] =>
    projects.filter(({ settings }) => asStrings(settings.disabledMcpServers).includes(name))
      .map(({ dir }) => dir);
  const servers = listEntries(source, json);
  for (const { dir, settings } of projects) {
    const local = listEntries({ ...source, scope: "local", dir }, settings);
    if (projectDirs.includes(dir)) servers.push(...local);
    else if (local.length > 0 && exists(dir)) result.otherProjects.push(dir);
  }
  result.servers.push(...servers.map((it) => ({ ...it, turnedOffIn: turnedOffIn(it.name) })));
}
