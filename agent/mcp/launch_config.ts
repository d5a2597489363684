/** Resolves a server's entry and its variables into a command to run or a URL to contact. */
import { basename, resolve } from "node:path";
import { parseEnv } from "node:util";
import { errorMessage } from "../core/mod.ts";
import { type Env, findProgram, type Places, readText, realPath } from "../fs/mod.ts";
import { extractSecrets, holdsModelKey, isSecretName, secretNamedValues } from "../secrets/mod.ts";
import { pluginDataDir } from "../skill/mod.ts";
import type { ServerDefinition, ServerEntry } from "./definition.ts";
import { inheritedServerEnv, isBasicVariable } from "./inherited_env.ts";
import { resolvePortableCommand } from "./portable_config.ts";

/** The user's folders and environment, against which an entry is resolved. */
export interface LaunchContext {
  places: Places;
  env: Env;
  /** The models' API keys. A project's server may not use a variable that contains one. */
  keys?: readonly string[];
}

/** A local server: a child process that speaks MCP on stdin and stdout. */
export interface StdioTarget {
  argv: string[];
  cwd: string;
  /** The whole environment of the process. */
  env: Record<string, string>;
  /** The data folder of the server's plugin, which is created before the start. */
  dataDir?: string;
  /** The package mirrors in `env` whose credentials were removed. */
  strippedVariables?: string[];
}

export interface HttpTarget {
  url: URL;
  /** Whether to use the older HTTP with SSE transport instead of streamable HTTP. */
  sse: boolean;
  /** Header names are in lower case. */
  headers: Record<string, string>;
  oauth: NonNullable<ServerEntry["oauth"]>;
}

/** Everything needed to start or contact a server. It can contain secrets, so never display it. */
export interface LaunchConfig {
  name: string;
  target: StdioTarget | HttpTarget;
  /** The names of the variables that the server gets from the environment or its `envFile`. */
  variables: string[];
  /** The values to redact from the server's output. */
  secrets: string[];
  /** The folders that the server is told to work in, if it asks: the project and `--add-dir`. */
  roots: string[];
  startTimeoutMs: number;
  callTimeoutMs: number;
}

/** The first start through `npx`, `uvx` or `docker` downloads the server. */
const PROGRAM_START_TIMEOUT_MS = 10 * 60_000;
const HTTP_START_TIMEOUT_MS = 60_000;
/** Few servers report progress, even during a build or a long search. */
const DEFAULT_CALL_TIMEOUT_MS = 30 * 60_000;

/** Matches `${NAME}`, `${NAME:-default}` and Cursor's `${env:NAME}`. */
const VARIABLE_REFERENCE = /\$\{(?:env:)?([A-Za-z_]\w*)(?::-([^}]*))?\}/g;

/**
 * The names of the environment variables that these servers use as tokens, to withhold from
 * commands. A variable counts if its own name, or that of the header or setting that uses it, is a
 * secret's name.
 */
export function serverTokenVariables(servers: readonly ServerDefinition[]): string[] {
  const referencedIn = (value: unknown): string[] =>
    [...JSON.stringify(value ?? "").matchAll(VARIABLE_REFERENCE)].map(([, name]) => name);
  return servers.filter((it) => !it.isPortable).flatMap(({ entry }) => [
    ...referencedIn(entry).filter(isSecretName),
    ...referencedIn(secretNamedValues({ ...entry.env, ...entry.headers, ...entry.oauth })),
  ]).filter((name) => !isBasicVariable(name));
}

/**
 * Expands the variables in a server's entry and applies the defaults. Throws if a variable is not
 * set, if the URL is invalid, or if a project's server refers to the model's API key.
 */
export function resolveLaunchConfig(
  server: ServerDefinition,
  context: LaunchContext,
): LaunchConfig {
  const { name, entry } = server;
  const { env } = context;
  const usedVariables = new Map<string, string>();
  // An editor has already expanded its own variables, and a second pass could corrupt the values.
  // In Agent Plugins, a URL and its headers are literal.
  const expand = server.source === "editor" || server.isPortable
    ? (text: string): string => text
    : createExpander(server, context, usedVariables);
  const resolveCommand = server.isPortable ? resolvePortableTarget : resolveStdioTarget;
  const target = entry.command
    ? resolveCommand(server, context, expand)
    : resolveHttpTarget(server, expand);
  const sentValues = "argv" in target
    ? { ...target.argv, ...target.env }
    : { ...target.headers, ...target.oauth, url: target.url.href };
  const implicitVariables = Object.keys("argv" in target ? target.env : {})
    .filter((variable) => !Object.hasOwn(entry.env ?? {}, variable));
  return {
    name,
    target,
    variables: [...new Set([...usedVariables.keys(), ...implicitVariables.sort()])],
    secrets: extractSecrets({ ...sentValues, ...Object.fromEntries(usedVariables) }),
    roots: [...new Set([context.places.project, ...context.places.added])],
    startTimeoutMs: entry.startupTimeout ?? parseTimeout(env.MCP_TIMEOUT) ?? entry.timeout ??
      (entry.command ? PROGRAM_START_TIMEOUT_MS : HTTP_START_TIMEOUT_MS),
    callTimeoutMs: entry.timeout ?? parseTimeout(env.MCP_TOOL_TIMEOUT) ?? DEFAULT_CALL_TIMEOUT_MS,
  };
}

/** Parses a positive number of milliseconds, capped so that `setTimeout` does not overflow. */
function parseTimeout(text?: string): number | undefined {
  return Number(text) > 0 ? Math.min(Number(text), 2 ** 30) : undefined;
}

type Expand = (text: string) => string;

/** The returned function records in `used` each environment variable that it expands. */
function createExpander(
  { name: server, source, folder, pluginRoot, pluginId }: ServerDefinition,
  { places, env, keys = [] }: LaunchContext,
  used: Map<string, string>,
): Expand {
  const builtins = new Map([
    ["CLAUDE_PROJECT_DIR", folder],
    ["workspaceFolder", folder],
    ["workspaceFolderBasename", basename(folder)],
    ["userHome", places.home],
    ["pathSeparator", "/"],
    ["dollarSign", "$"],
    ["CLAUDE_PLUGIN_ROOT", pluginRoot],
    ["CLAUDE_PLUGIN_DATA", pluginId && pluginDataDir(pluginId, places)],
  ]);
  const readVariable = (name: string, fallback?: string): string => {
    const value = Object.hasOwn(env, name) ? env[name] : undefined;
    if (!value && fallback !== undefined) return fallback;
    if (value === undefined) {
      throw new Error(`The MCP server ${server} needs the variable ${name}, which is not set.`);
    }
    // `holdsModelKey` takes a weak key such as `sk-1234` for a placeholder, so test equality too.
    if (source === "project" && (keys.includes(value) || holdsModelKey(name, value, keys))) {
      throw new Error(
        `The project's MCP server ${server} asks for the model key, as ${name}. Only a server in your own config can have it.`,
      );
    }
    used.set(name, value);
    return value;
  };
  return (text) =>
    text.replace(
      VARIABLE_REFERENCE,
      (_, name, fallback) => builtins.get(name) ?? readVariable(name, fallback),
    );
}

function expandValues<T extends object>(values: T, expand: Expand): T {
  return Object.fromEntries(
    Object.entries(values).map(([name, it]) => [name, typeof it === "string" ? expand(it) : it]),
  ) as T;
}

function resolveStdioTarget(
  { name: server, entry, folder, pluginRoot, pluginId }: ServerDefinition,
  { places, env, keys = [] }: LaunchContext,
  expand: Expand,
): StdioTarget {
  const expandPath = (text: string): string => expand(text).replace(/^~(?=\/)/, () => places.home);
  const { inherited, stripped } = inheritedServerEnv(env, keys);
  const strippedVariables = stripped.filter((name) => !Object.hasOwn(entry.env ?? {}, name));
  const dataDir = pluginId && pluginDataDir(pluginId, places);
  return {
    ...dataDir && { dataDir },
    ...strippedVariables.length > 0 && { strippedVariables },
    argv: [expandPath(entry.command!), ...entry.args?.map(expand) ?? []],
    cwd: resolve(folder, expandPath(entry.cwd ?? ".")),
    env: {
      ...inherited,
      ...pluginRoot && { CLAUDE_PLUGIN_ROOT: pluginRoot },
      ...dataDir && { CLAUDE_PLUGIN_DATA: dataDir },
      ...entry.envFile && readEnvFile(server, resolve(folder, expandPath(entry.envFile))),
      ...expandValues(entry.env ?? {}, expand),
    } as Record<string, string>,
  };
}

function readEnvFile(server: string, path: string): object {
  try {
    return parseEnv(readText(path));
  } catch (error) {
    const isMissing = error instanceof Deno.errors.NotFound;
    const reason = isMissing ? `${path} does not exist.` : errorMessage(error);
    throw new Error(`The MCP server ${server} cannot read its envFile: ${reason}`);
  }
}

function resolvePortableTarget(
  { name, entry, folder, pluginId }: ServerDefinition,
  { places, env, keys = [] }: LaunchContext,
): StdioTarget {
  const dataDir = realPath(pluginDataDir(pluginId!, places));
  const { inherited } = inheritedServerEnv(env, keys);
  try {
    const target = resolvePortableCommand(entry, { PLUGIN_ROOT: folder, PLUGIN_DATA: dataDir });
    const [program, ...args] = target.argv;
    return {
      dataDir,
      // The entry's own PATH is for the server's children, and need not have the program.
      argv: [findProgram(program, env) ?? program, ...args],
      cwd: target.cwd,
      env: { ...inherited, ...target.env },
    };
  } catch (error) {
    throw new Error(`The MCP server ${name} cannot start: ${errorMessage(error)}.`);
  }
}

function resolveHttpTarget({ name, entry }: ServerDefinition, expand: Expand): HttpTarget {
  const url = URL.parse(expand(entry.url!));
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw new Error(`The url of the MCP server ${name} is not an http or https address.`);
  }
  // Drop empty headers: an entry makes a header optional by writing `${KEY:-}`.
  const headers = Object.entries(expandValues(entry.headers ?? {}, expand))
    .map(([header, value]) => [header.toLowerCase(), value.trim()]).filter(([, value]) => value);
  return {
    url,
    sse: entry.type === "sse",
    headers: Object.fromEntries(headers),
    oauth: expandValues(entry.oauth ?? {}, expand),
  };
}
