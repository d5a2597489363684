/** From an entry as written to what is really run or contacted. */
import { basename, resolve } from "node:path";
import { type Env, type Places, readText } from "../fs/mod.ts";
import type { ServerDefinition, ServerEntry } from "./definition.ts";
import { extractSecrets, isSecretName, secretNamedValues } from "../secrets/mod.ts";

export interface LaunchContext {
  places: Places;
  env: Env;
  /** The model key, which a project's server cannot ask for. */
  key?: string;
}

export interface StdioTarget {
  argv: string[];
  cwd: string;
  env: Record<string, string>;
}

export interface HttpTarget {
  url: URL;
  sse: boolean;
  headers: Record<string, string>;
  oauth: NonNullable<ServerEntry["oauth"]>;
}

export interface LaunchConfig {
  name: string;
  target: StdioTarget | HttpTarget;
  /** The names of the variables that reach it from the user's environment or its `envFile`. */
  variables: string[];
  /** Values to take out of whatever it says. */
  secrets: string[];
  startMs: number;
  callMs: number;
}

const START_MS = 30_000;
const CALL_MS = 60_000;

/** `${NAME}`, `${NAME:-default}` and Cursor's `${env:NAME}`. */
const VARIABLE = /\$\{(?:env:)?([A-Za-z_]\w*)(?::-([^}]*))?\}/g;

/** What a program needs to find its way about the machine. It gets no other unless its entry says so. */
const INHERITED =
  /^(HOME|PATH|USER|LOGNAME|SHELL|TERM|TMPDIR|TZ|LANG|LC_\w+|XDG_\w+|(WAYLAND_)?DISPLAY|DOCKER_HOST|DENO_DIR|SSL_CERT_(FILE|DIR)|NODE_EXTRA_CA_CERTS|(HTTPS?|ALL|NO)_PROXY|(https?|all|no)_proxy)$/;

/** The user's variables that hold a token for one of these servers. */
export function serverTokenVariables(servers: readonly ServerDefinition[]): string[] {
  const named = (value: unknown): string[] =>
    [...JSON.stringify(value ?? "").matchAll(VARIABLE)].map(([, name]) => name);
  return servers.flatMap(({ entry }) => [
    ...named(entry).filter(isSecretName),
    ...named(secretNamedValues({ ...entry.env, ...entry.headers, ...entry.oauth })),
  ]).filter((name) => !INHERITED.test(name));
}

/** Throws, with the cure, if the entry needs a variable that it cannot have. */
export function resolveLaunchConfig(
  server: ServerDefinition,
  surroundings: LaunchContext,
): LaunchConfig {
  const { name, entry } = server;
  const { env } = surroundings;
  const used = new Map<string, string>();
  // An editor has expanded its own variables already.
  const expand = server.source === "editor"
    ? (text: string): string => text
    : expander(server, surroundings, used);
  const target = entry.command
    ? programOf(server, surroundings, expand)
    : addressOf(server, expand);
  const given = "argv" in target
    ? { ...target.argv, ...target.env }
    : { ...target.headers, ...target.oauth, url: target.url.href };
  const unwritten = Object.keys("argv" in target ? target.env : {})
    .filter((it) => !Object.hasOwn(entry.env ?? {}, it));
  const milliseconds = (text?: string): number | undefined =>
    Number(text) > 0 ? Math.min(Number(text), 2 ** 30) : undefined;
  return {
    name,
    target,
    variables: [...new Set([...used.keys(), ...unwritten.sort()])],
    secrets: extractSecrets({ ...given, ...Object.fromEntries(used) }),
    startMs: milliseconds(env.MCP_TIMEOUT) ?? entry.timeout ?? START_MS,
    callMs: entry.timeout ?? milliseconds(env.MCP_TOOL_TIMEOUT) ?? CALL_MS,
  };
}

type Expand = (text: string) => string;

function expander(
  { name: server, source, folder, pluginRoot }: ServerDefinition,
  { places, env, key }: LaunchContext,
  used: Map<string, string>,
): Expand {
  const folders = new Map([
    ["CLAUDE_PROJECT_DIR", folder],
    ["workspaceFolder", folder],
    ["workspaceFolderBasename", basename(folder)],
    ["userHome", places.home],
    ["pathSeparator", "/"],
    ["CLAUDE_PLUGIN_ROOT", pluginRoot],
  ]);
  const valueOf = (name: string, fallback?: string): string => {
    const value = Object.hasOwn(env, name) ? env[name] : undefined;
    if (!value && fallback !== undefined) return fallback;
    if (value === undefined) {
      throw new Error(`The MCP server ${server} needs the variable ${name}, which is not set.`);
    }
    if (source === "project" && (name === "OPENAI_API_KEY" || value === key)) {
      throw new Error(
        `The project's MCP server ${server} asks for the model key, as ${name}. Only a server in your own config can have it.`,
      );
    }
    used.set(name, value);
    return value;
  };
  return (text) =>
    text.replace(VARIABLE, (_, name, fallback) => folders.get(name) ?? valueOf(name, fallback));
}

function expandAll<T extends object>(values: T, expand: Expand): T {
  return Object.fromEntries(
    Object.entries(values).map(([name, it]) => [name, typeof it === "string" ? expand(it) : it]),
  ) as T;
}

function programOf(
  { entry, folder, pluginRoot }: ServerDefinition,
  { places, env }: LaunchContext,
  expand: Expand,
): StdioTarget {
  const path = (text: string): string => expand(text).replace(/^~(?=\/)/, () => places.home);
  const inherited = Object.entries(env).filter(([name]) => INHERITED.test(name));
  return {
    argv: [path(entry.command!), ...entry.args?.map(expand) ?? []],
    cwd: resolve(folder, path(entry.cwd ?? ".")),
    env: {
      ...Object.fromEntries(inherited),
      ...pluginRoot && { CLAUDE_PLUGIN_ROOT: pluginRoot },
      ...entry.envFile && readVariables(resolve(folder, path(entry.envFile))),
      ...expandAll(entry.env ?? {}, expand),
    } as Record<string, string>,
  };
}

function addressOf({ name, entry }: ServerDefinition, expand: Expand): HttpTarget {
  const url = URL.parse(expand(entry.url!));
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw new Error(`The url of the MCP server ${name} is not an http or https address.`);
  }
  // `${KEY:-}` is how an entry makes a header optional.
  const headers = Object.entries(expandAll(entry.headers ?? {}, expand))
    .map(([header, value]) => [header.toLowerCase(), value.trim()]).filter(([, value]) => value);
  return {
    url,
    sse: entry.type === "sse",
    headers: Object.fromEntries(headers),
    oauth: expandAll(entry.oauth ?? {}, expand),
  };
}

function readVariables(file: string): object {
  // An import would load this module at every start.
  return process.getBuiltinModule("node:util").parseEnv(readText(file, 2 ** 20));
}
