/** `knack mcp`: picks the subcommand, and has list, get, remove, login and logout. */
import { dirname } from "node:path";
import { attempt, oneLine, type PerformContext, RefusalError, UsageError } from "../../core/mod.ts";
import { findProgram, isInside } from "../../fs/mod.ts";
import { describeTargetSafely, maskEntry } from "../../hosts/mod.ts";
import {
  type EntryLocation,
  findServerByName,
  findServerEntry,
  LoginStore,
  McpServerPool,
  normalizeServerName,
  notConfiguredMessage,
  removeServerEntry,
  resolveLaunchConfig,
  type ServerDefinition,
} from "../../mcp/mod.ts";
import { type Approver, Gate, isApprovalForServer } from "../../permission/mod.ts";
import type { StyledLine } from "../../terminal/mod.ts";
import { escapeInvisible } from "../../text/mod.ts";
import { terminalApprover } from "../approver.ts";
import type { CliContext } from "../context.ts";
import { FLAGS, type Flags, type FlagSpec } from "../flags.ts";
import { matchSubcommand, MCP_ALIASES, MCP_SUBCOMMANDS, MCP_UNSUPPORTED } from "../mcp_syntax.ts";
import { addJsonServer, addServer, locationsInScope } from "./mcp_add.ts";
import { importServers } from "./mcp_import.ts";

type SubcommandName = keyof typeof MCP_SUBCOMMANDS;
type Subcommand = (context: CliContext, ...args: string[]) => number | Promise<number>;

/** Each subcommand's function, and the fewest and most arguments that it takes. */
const HANDLERS: Record<SubcommandName, [run: Subcommand, min: number, max: number]> = {
  "list": [list, 0, 0],
  "get": [get, 1, 1],
  "add": [addServer, 2, Infinity],
  "add-json": [addJsonServer, 2, 2],
  "import": [importServers, 0, Infinity],
  "remove": [remove, 1, 1],
  "login": [login, 1, 1],
  "logout": [logout, 1, 1],
};

/** Runs a subcommand. Usage errors never repeat an argument, since one may be a token. */
export function mcpCommand(
  context: CliContext,
  [typed = "list", ...operands]: string[],
): number | Promise<number> {
  const { flags } = context;
  const [first, ...args] = [...MCP_ALIASES.get(typed) ?? [typed], ...operands];
  if (!Object.hasOwn(HANDLERS, first)) throw new UsageError(describeUnknownSubcommand(first));
  const name = first as SubcommandName;
  const accepted: string[] = MCP_SUBCOMMANDS[name].flags;
  const misplaced = (Object.keys(flags) as (keyof Flags)[])
    .find((flag) => (FLAGS[flag] as FlagSpec).commands && !accepted.includes(flag));
  if (misplaced) throw new UsageError(`knack mcp ${name} does not take --${misplaced}.`);
  if (flags.url) {
    if (args.length > 1) throw new UsageError("Give --url or a command, not both.");
    args.push(flags.url);
  }
  const [run, min, max] = HANDLERS[name];
  if (args.length < min || args.length > max) throw new UsageError(usage(name));
  return run(context, ...args);
}

function usage(name: SubcommandName): string {
  return `Usage: knack mcp ${name} ${MCP_SUBCOMMANDS[name].usage}`.trim();
}

function describeUnknownSubcommand(typed: string): string {
  const meant = matchSubcommand(typed) ?? "";
  const hint = MCP_UNSUPPORTED.get(meant) ?? (meant && `Did you mean knack mcp ${meant}?`);
  return `That is not a subcommand of knack mcp. ${hint}`.trim() +
    `\nIt has ${Object.keys(HANDLERS).join(", ")}. To send a prompt, use knack -p.`;
}

function list(context: CliContext): number {
  const { out, err, flags } = context;
  const { servers, problems, notes, disabled } = context.servers;
  const rows = servers.map(({ name, source, file, entry }) => (
    { name, source, file, target: describeTargetSafely(entry) }
  ));
  if (flags.json) {
    out.json({ servers: rows, problems, notes }, 2);
    return 0;
  }
  out.table(rows.map(({ name, source, target }, index): StyledLine => [
    name,
    ["dim", servers[index].onlyIn ? "local" : source],
    oneLine(escapeInvisible(target)),
  ]));
  if (rows.length === 0) {
    out.print(`There are no MCP servers. ${usage("add")}`);
    out.print("knack mcp import copies those of Claude Code, Codex, Cursor and VS Code.");
  }
  for (const problem of problems) err.print(["yellow", problem]);
  for (const note of notes) err.print(["dim", note]);
  if (disabled.length > 0) {
    err.print(["dim", `Turned off: ${disabled.map(({ name }) => name).join(", ")}.`]);
  }
  return 0;
}

/** Shows one entry without its secrets. Nothing is started. */
function get(context: CliContext, query: string): number {
  const { name, source, file, onlyIn, entry } = requireServer(context, query);
  const masked = maskEntry(entry);
  if (context.flags.json) {
    const target = describeTargetSafely(entry);
    context.out.json({ name, source, file, onlyIn, target, entry: masked }, 2);
    return 0;
  }
  const where = `${context.displayPath(file!)}${onlyIn ? ", for this project only" : ""}`;
  context.out.print(`${name}, in ${where}:`);
  context.out.json(masked, 2);
  return 0;
}

async function remove(context: CliContext, name: string): Promise<number> {
  const server = findServerByName(name, context.servers.servers);
  const describeRemaining = (): string[] =>
    locationsInScope(context).filter((it) => attempt(() => findServerEntry(it, name)) !== undefined)
      .map(({ scope, file }) =>
        `The ${scope} scope (${context.displayPath(file)}) has a server ${name}. ` +
        `To remove it, run: knack mcp remove ${name} --scope ${scope}`
      );
  for (const location of locationsInScope(context, context.flags.scope)) {
    if (!await removeServerEntry(location, name)) continue;
    // Logins are keyed by URL, and a project's entry may share its URL with one of the user's
    // servers. So delete the login only when the user's own entry is removed.
    const scope = server?.onlyIn ? "local" : "user";
    if (server?.source === "config" && location.scope === scope) deleteLogin(context, server);
    dropApprovals(context, normalizeServerName(name), location);
    const file = context.displayPath(location.file);
    context.out.print(`Removed ${name} from the ${location.scope} scope (${file}).`);
    for (const line of describeRemaining()) context.out.print(line);
    return 0;
  }
  const others = describeRemaining();
  if (others.length > 0) {
    throw new UsageError(
      [`${name} is not in the ${context.flags.scope} scope.`, ...others].join("\n"),
    );
  }
  throw new UsageError(
    server?.file
      ? `${name} is defined in ${context.displayPath(server.file)}, which was not changed.`
      : `There is no MCP server ${name}. knack mcp lists them.`,
  );
}

/** Drops a removed entry's approvals, so that a later server of that name does not inherit them. */
function dropApprovals(context: CliContext, name: string, location: EntryLocation): void {
  const onlyIn = location.scope === "local" ? location.project : undefined;
  const folder = location.scope === "project" ? dirname(location.file) : onlyIn ?? "/";
  // Where another entry shadowed the removed one, the approvals are that entry's.
  const isShadowed = context.servers.servers
    .some((it) => it.name === name && (it.file !== location.file || it.onlyIn !== onlyIn));
  context.approvals.remove((approval) =>
    isApprovalForServer(approval, name) && isInside(approval.project ?? "", folder) &&
    !(isShadowed && approval.project === context.places.project)
  );
}

async function login(context: CliContext, name: string): Promise<number> {
  const { out, ui, interrupts, flags } = context;
  const server = requireServer(context, name);
  if (flags.scopes) {
    server.entry.oauth = { ...server.entry.oauth, scopes: flags.scopes.replaceAll(",", " ") };
  }
  const pool = new McpServerPool(context.sessionOptions());
  const onLoginUrl = (url: URL): void => {
    ui.print(`To log in to ${server.name}, open this in a browser:\n${url.href}`);
    if (!flags["no-browser"]) openBrowser(url, context);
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
  if (server) return server;
  const file = context.servers.disabled.find((it) => it.name === name)?.file;
  throw new UsageError(
    file
      ? `${name} is turned off in ${context.displayPath(file)}.`
      : notConfiguredMessage({ name }),
  );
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
