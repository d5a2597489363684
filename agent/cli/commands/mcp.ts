/** `knack mcp` and its actions, and what `knack doctor` says of the servers. */
import { join } from "node:path";
import {
  attempt,
  errorMessage,
  oneLine,
  pluralize,
  RefusalError,
  type ToolContext,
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
import { escapeInvisible, type StyledLine } from "../../terminal/text.ts";
import { terminalApprover } from "../approver.ts";
import { configPath } from "../config.ts";
import type { CliContext } from "../context.ts";
import type { DoctorCheck } from "./doctor.ts";

const ADD_USAGE = "Usage: knack mcp add NAME URL, or knack mcp add NAME -- COMMAND [ARG...]";

type Action = (context: CliContext, name: string, rest: string[]) => number | Promise<number>;

const ACTIONS: Record<string, Action> = { list, add, remove, login, logout };

export function mcpCommand(
  context: CliContext,
  [action = "list", name, ...rest]: string[],
): number | Promise<number> {
  if (action === "add" && rest.length === 0) throw new UsageError(ADD_USAGE);
  if (action !== "list" && !name) throw new UsageError(`Usage: knack mcp ${action} NAME`);
  return ACTIONS[action](context, name, rest);
}

function list(context: CliContext): number {
  const { out, err, flags } = context;
  const { servers, problems, notes } = context.servers;
  const rows = servers.map(({ name, source, file, entry }) => (
    { name, source, file, target: describeServerTarget(entry) }
  ));
  if (flags.json) return out.json({ servers: rows, problems, notes }, 2), 0;
  out.table(
    rows.map((
      { name, source, target },
    ): StyledLine => [name, ["dim", source], oneLine(escapeInvisible(target))]),
  );
  if (rows.length === 0) out.print(`There are no MCP servers. ${ADD_USAGE}`);
  for (const problem of problems) err.print(["yellow", problem]);
  for (const note of notes) err.print(["dim", note]);
  return 0;
}

function add(context: CliContext, name: string, [first, ...args]: string[]): number {
  const { flags, out } = context;
  if (normalizeServerName(name) !== name) {
    throw new UsageError(`"${name}" cannot name a server. Use letters, digits, - and single _.`);
  }
  const isAddress = /^https?:\/\//i.test(first);
  if (isAddress ? args.length > 0 || flags.env : flags.header) {
    throw new UsageError("A URL takes --header, and a command takes arguments and --env.");
  }
  const entry = isAddress
    ? { type: flags.transport ?? "http", url: first, headers: pairs("header", ":", flags.header) }
    : { type: flags.transport, command: first, args, env: pairs("env", "=", flags.env) };
  try {
    parseServerEntry(entry);
  } catch (error) {
    throw new UsageError(`${name} was not added: ${errorMessage(error)}.`);
  }
  const [file] = filesOf(context);
  addServerEntry(file, name, entry);
  out.print(
    `Added ${name} to ${
      context.displayPath(file)
    }. /mcp:${name} calls it, and knack doctor checks it.`,
  );
  return 0;
}

function pairs(flag: string, sign: string, given?: string[]): Record<string, string> | undefined {
  return given && Object.fromEntries(given.map((text) => {
    const [name, ...value] = text.split(sign);
    if (value.length > 0 && /^[\w-]+$/.test(name)) return [name, value.join(sign).trim()];
    throw new UsageError(`Write --${flag} like NAME${sign}VALUE.`);
  }));
}

/** The files that `--scope` allows, the user's own first. */
function filesOf({ flags: { scope }, places }: CliContext): string[] {
  const files = { user: configPath(places), project: join(places.project, PROJECT_MCP_FILE) };
  if (scope === undefined) return Object.values(files);
  if (scope === "user" || scope === "project") return [files[scope]];
  throw new UsageError(`--scope is user or project, not ${scope}.`);
}

function remove(context: CliContext, name: string): number {
  const server = findServerByName(name, context.servers.servers);
  const file = filesOf(context).find((it) => removeServerEntry(it, name));
  if (!file) {
    throw new UsageError(
      server?.file
        ? `${name} is defined in ${context.displayPath(server.file)}, which was left as it is.`
        : `There is no MCP server ${name}. knack mcp lists them.`,
    );
  }
  // A project's entry can name the address of one of the user's own.
  if (server?.source === "config" && server.file === file) forget(context, server);
  context.out.print(`Removed ${name} from ${context.displayPath(file)}.`);
  return 0;
}

async function login(context: CliContext, name: string): Promise<number> {
  const { out, ui, interrupts } = context;
  const server = named(context, name);
  const servers = new McpServerPool(context.sessionOptions());
  const open = (url: URL): void => {
    ui.print(`To log in to ${server.name}, open this in a browser:\n${url.href}`);
    openBrowser(url, context);
  };
  try {
    const link = await servers.get(server);
    const asker = supervision(context, terminalApprover(context));
    await interrupts.runCancellable((signal) => link.logIn(asker, open, signal));
  } catch (error) {
    throw error instanceof RefusalError ? new Error(`${server.name} was not contacted.`) : error;
  } finally {
    servers.close();
  }
  out.print(`Logged in to ${server.name}.`);
  return 0;
}

function openBrowser(url: URL, { env, input }: CliContext): void {
  const usual = Deno.build.os === "darwin"
    ? "open"
    : env.DISPLAY || env.WAYLAND_DISPLAY
    ? "xdg-open"
    : "";
  const program = findProgram(env.BROWSER || (input.isTerminal ? usual : ""), env);
  if (!program) return;
  const quiet = { stdin: "null", stdout: "null", stderr: "null" } as const;
  new Deno.Command(program, { args: [url.href], detached: true, ...quiet }).spawn().unref();
}

function logout(context: CliContext, name: string): number {
  const server = named(context, name);
  context.out.print(
    `${forget(context, server) ? "Dropped the" : "There is no"} login to ${server.name}.`,
  );
  return 0;
}

function forget(context: CliContext, server: ServerDefinition): boolean {
  const { places, env } = context;
  const { target } = attempt(() => resolveLaunchConfig(server, { places, env })) ?? {};
  return !!target && "url" in target && new LoginStore(places.state).delete(target.url);
}

function named(context: CliContext, name: string): ServerDefinition {
  const server = findServerByName(name, context.servers.servers);
  if (!server) throw new UsageError(notConfiguredMessage({ name }));
  return server;
}

/** The Gate of a conversation, for a command that has none. */
function supervision(context: CliContext, person: Approver): ToolContext {
  const nothing = (): string[] => [];
  const options = {
    ...context.sessionOptions(),
    approver: person,
    readable: nothing,
    guarded: nothing,
  };
  return { authorize: new Gate({ ...options, writable: [] }).authorizerFor([]), emit() {} };
}

/** Starts every server and lists its tools. A project's is left alone unless it is approved. */
export async function checkServers(context: CliContext): Promise<DoctorCheck[]> {
  const { servers: all, problems, notes } = context.servers;
  const servers = new McpServerPool(context.sessionOptions());
  const asker = supervision(context, {});
  const check = async (server: ServerDefinition, signal: AbortSignal): Promise<DoctorCheck> => {
    try {
      const link = await servers.get(server);
      const revision = (await link.connect(asker, signal)).client.getNegotiatedProtocolVersion();
      const tools = pluralize(link.tools.length, "tool");
      return { name: "mcp", state: "ok", found: `${server.name}: ${tools}, revision ${revision}` };
    } catch (error) {
      signal.throwIfAborted();
      const [found, ...more] = errorMessage(error).split("\n");
      if (!(error instanceof RefusalError)) {
        return { name: "mcp", state: "fail", found, fix: more.join("\n") || undefined };
      }
      return {
        name: "mcp",
        state: "note",
        found: `${server.name} is the project's and is not approved, so it was not checked.`,
        fix: `Read ${context.displayPath(server.file!)}, then run knack doctor --yes.`,
      };
    }
  };
  const checks = await context.interrupts
    .runCancellable((signal) => Promise.all(all.map((server) => check(server, signal))))
    .finally(() => servers.close());
  const others = [...problems, ...notes].map((found): DoctorCheck => ({
    name: "mcp",
    state: "note",
    found,
  }));
  return [...checks, ...others];
}
