/** `knack mcp` and its subcommands: list, add, remove, login and logout. */
import { join } from "node:path";
import {
  attempt,
  errorMessage,
  oneLine,
  type PerformContext,
  RefusalError,
  UsageError,
} from "../../core/mod.ts";
import { findProgram } from "../../fs/mod.ts";
import {
  addServerEntry,
  describeServerTarget,
  findServerByName,
  LoginStore,
  McpServerPool,
  normalizeServerName,
  notConfiguredMessage,
  parseServerEntry,
  PROJECT_MCP_FILE,
  removeServerEntry,
  resolveLaunchConfig,
  type ServerDefinition,
} from "../../mcp/mod.ts";
import { type Approver, Gate } from "../../permission/mod.ts";
import type { StyledLine } from "../../terminal/mod.ts";
import { escapeInvisible } from "../../text/mod.ts";
import { terminalApprover } from "../approver.ts";
import { configPath } from "../config.ts";
import type { CliContext } from "../context.ts";

const ADD_USAGE = "Usage: knack mcp add NAME URL, or knack mcp add NAME -- COMMAND [ARG...]";

type Subcommand = (context: CliContext, name: string, args: string[]) => number | Promise<number>;

const SUBCOMMANDS: Record<string, Subcommand> = { list, add, remove, login, logout };

/** An unknown subcommand never gets here: it is parsed as a prompt. */
export function mcpCommand(
  context: CliContext,
  [subcommand = "list", name, ...args]: string[],
): number | Promise<number> {
  if (subcommand === "add" && args.length === 0) throw new UsageError(ADD_USAGE);
  if (subcommand !== "list" && !name) throw new UsageError(`Usage: knack mcp ${subcommand} NAME`);
  return SUBCOMMANDS[subcommand](context, name, args);
}

function list(context: CliContext): number {
  const { out, err, flags } = context;
  const { servers, problems, notes } = context.servers;
  const rows = servers.map(({ name, source, file, entry }) => (
    { name, source, file, target: describeServerTarget(entry) }
  ));
  if (flags.json) {
    out.json({ servers: rows, problems, notes }, 2);
    return 0;
  }
  out.table(rows.map(({ name, source, target }): StyledLine => [
    name,
    ["dim", source],
    oneLine(escapeInvisible(target)),
  ]));
  if (rows.length === 0) out.print(`There are no MCP servers. ${ADD_USAGE}`);
  for (const problem of problems) err.print(["yellow", problem]);
  for (const note of notes) err.print(["dim", note]);
  return 0;
}

async function add(
  context: CliContext,
  name: string,
  [target, ...args]: string[],
): Promise<number> {
  const { flags, out } = context;
  if (normalizeServerName(name) !== name) {
    throw new UsageError(`"${name}" cannot name a server. Use letters, digits, - and single _.`);
  }
  const isUrl = /^https?:\/\//i.test(target);
  if (isUrl ? args.length > 0 || flags.env : flags.header) {
    throw new UsageError("A URL takes --header, and a command takes arguments and --env.");
  }
  const headers = parsePairs("header", ":", flags.header);
  const env = parsePairs("env", "=", flags.env);
  const entry = isUrl
    ? { type: flags.transport ?? "http", url: target, headers }
    : { type: flags.transport, command: target, args, env };
  try {
    parseServerEntry(entry);
  } catch (error) {
    throw new UsageError(`${name} was not added: ${errorMessage(error)}.`);
  }
  const [file] = configFilesInScope(context);
  await addServerEntry(
    { scope: file.endsWith(PROJECT_MCP_FILE) ? "project" : "user", file },
    name,
    entry,
  );
  const shownFile = context.displayPath(file);
  out.print(`Added ${name} to ${shownFile}. /mcp:${name} calls it, and knack doctor checks it.`);
  return 0;
}

/** Parses a repeated flag's values, such as `--env NAME=VALUE`. Undefined without the flag. */
function parsePairs(
  flag: string,
  separator: string,
  values?: string[],
): Record<string, string> | undefined {
  return values && Object.fromEntries(values.map((text) => {
    const [name, ...rest] = text.split(separator);
    if (rest.length > 0 && /^[\w-]+$/.test(name)) return [name, rest.join(separator).trim()];
    throw new UsageError(`Write --${flag} like NAME${separator}VALUE.`);
  }));
}

/** The file that `--scope` selects, or else the user's config and then the project's file. */
function configFilesInScope({ flags: { scope }, places }: CliContext): string[] {
  const files = { user: configPath(places), project: join(places.project, PROJECT_MCP_FILE) };
  if (scope === undefined) return Object.values(files);
  if (scope === "user" || scope === "project") return [files[scope]];
  throw new UsageError(`--scope is user or project, not ${scope}.`);
}

async function remove(context: CliContext, name: string): Promise<number> {
  const server = findServerByName(name, context.servers.servers);
  let file: string | undefined;
  for (const path of configFilesInScope(context)) {
    if (
      !file &&
      await removeServerEntry({
        scope: path.endsWith(PROJECT_MCP_FILE) ? "project" : "user",
        file: path,
      }, name)
    ) file = path;
  }
  if (!file) {
    throw new UsageError(
      server?.file
        ? `${name} is defined in ${context.displayPath(server.file)}, which was not changed.`
        : `There is no MCP server ${name}. knack mcp lists them.`,
    );
  }
  // Logins are keyed by URL, and a project's entry may share its URL with one of the user's
  // servers. So delete the login only when the user's own entry is removed.
  if (server?.source === "config" && server.file === file) deleteLogin(context, server);
  context.out.print(`Removed ${name} from ${context.displayPath(file)}.`);
  return 0;
}

async function login(context: CliContext, name: string): Promise<number> {
  const { out, ui, interrupts } = context;
  const server = requireServer(context, name);
  const pool = new McpServerPool(context.sessionOptions());
  const onLoginUrl = (url: URL): void => {
    ui.print(`To log in to ${server.name}, open this in a browser:\n${url.href}`);
    openBrowser(url, context);
  };
  try {
    const managed = await pool.get(server);
    const toolContext = standalonePerformContext(context, terminalApprover(context));
    await interrupts.runCancellable((signal) => managed.logIn(toolContext, onLoginUrl, signal));
  } catch (error) {
    // A refusal's message is written for the model, so replace it with one for the user.
    throw error instanceof RefusalError ? new Error(`${server.name} was not contacted.`) : error;
  } finally {
    pool.close();
  }
  out.print(`Logged in to ${server.name}.`);
  return 0;
}

/** Opens `url` with $BROWSER, or at a terminal with the desktop's opener, if there is one. */
function openBrowser(url: URL, { env, input }: CliContext): void {
  const hasDisplay = env.DISPLAY || env.WAYLAND_DISPLAY;
  const desktopOpener = Deno.build.os === "darwin" ? "open" : hasDisplay ? "xdg-open" : "";
  const program = findProgram(env.BROWSER || (input.isTerminal ? desktopOpener : ""), env);
  if (!program) return;
  const noStdio = { stdin: "null", stdout: "null", stderr: "null" } as const;
  new Deno.Command(program, { args: [url.href], detached: true, ...noStdio }).spawn().unref();
}

function logout(context: CliContext, name: string): number {
  const server = requireServer(context, name);
  const wasLoggedIn = deleteLogin(context, server);
  context.out.print(`${wasLoggedIn ? "Logged out of" : "Not logged in to"} ${server.name}.`);
  return 0;
}

/** Deletes the server's stored OAuth login, and returns whether there was one. */
function deleteLogin(context: CliContext, server: ServerDefinition): boolean {
  const { places, env } = context;
  const { target } = attempt(() => resolveLaunchConfig(server, { places, env })) ?? {};
  return !!target && "url" in target && new LoginStore(places.state).delete(target.url);
}

function requireServer(context: CliContext, name: string): ServerDefinition {
  const server = findServerByName(name, context.servers.servers);
  if (!server) throw new UsageError(notConfiguredMessage({ name }));
  return server;
}

/**
 * A `PerformContext` for connecting to an MCP server outside a conversation. It applies a
 * conversation's rules and saved approvals, asks `approver` about the rest, and discards events.
 */
export function standalonePerformContext(context: CliContext, approver: Approver): PerformContext {
  const gate = new Gate({
    ...context.sessionOptions(),
    approver,
    readable: () => [],
    writable: [],
    protectedPaths: () => [],
  });
  return { authorize: gate.authorizerFor([]), emit() {} };
}
