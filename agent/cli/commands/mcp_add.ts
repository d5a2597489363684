/** `knack mcp add` and `knack mcp add-json`. */
import { join } from "node:path";
import { attempt, errorMessage, UsageError } from "../../core/mod.ts";
import { parseJsonWithComments } from "../../fs/mod.ts";
import { describeTargetSafely, hasLiteralSecret, translateEntry } from "../../hosts/mod.ts";
import {
  addServerEntry,
  type EntryLocation,
  normalizeServerName,
  parseServerEntry,
  PROJECT_MCP_FILE,
  type ServerEntry,
  userEntryLocations,
} from "../../mcp/mod.ts";
import { decodeText, escapeInvisible } from "../../text/mod.ts";
import { configPath } from "../config.ts";
import type { CliContext } from "../context.ts";
import { type Flags, parseWholeNumber } from "../flags.ts";

/** Adds a server from its URL or command line, and the flags of Claude Code or Codex. */
export function addServer(
  context: CliContext,
  name: string,
  target: string,
  ...args: string[]
): Promise<number> {
  const { flags } = context;
  const isUrl = /^https?:\/\//i.test(target);
  if (flags.url && !isUrl) throw new UsageError("--url takes an http or https address.");
  const headers = parseHeaders(flags);
  const oauth = parseOAuthFlags(flags);
  if (isUrl ? args.length > 0 || flags.env : headers || oauth) {
    throw new UsageError("A URL takes --header, and a command takes arguments and --env.");
  }
  const raw = isUrl
    ? { type: flags.transport ?? "http", url: target, headers, oauth }
    : { type: flags.transport, command: target, args, env: parsePairs("env", "=", flags.env) };
  return saveServer(context, name, () => ({ entry: parseServerEntry(raw).entry, notes: [] }));
}

/** Adds a server from its entry, which `-` reads from stdin. */
export async function addJsonServer(
  context: CliContext,
  name: string,
  json: string,
): Promise<number> {
  const text = json === "-"
    ? decodeText(await new Response(Deno.stdin.readable).bytes())?.text
    : json;
  return await saveServer(
    context,
    name,
    () => translateEntry({ host: "claude", name, entry: parseJsonWithComments(text ?? "") }),
  );
}

/** @param buildEntry Throws the reason if the entry is invalid. */
async function saveServer(
  context: CliContext,
  name: string,
  buildEntry: () => { entry: ServerEntry; notes: string[] },
): Promise<number> {
  const { out, err, flags } = context;
  if (!name || normalizeServerName(name) !== name) {
    throw new UsageError("That cannot name a server. Use letters, digits, - and single _.");
  }
  const [location] = locationsInScope(context, flags.scope ?? "user");
  const { entry, notes } = explainFailure(name, buildEntry);
  const isShared = location.scope === "project";
  if (isShared && (flags["client-secret"] || flags["oauth-client-secret"])) {
    throw new UsageError("A client secret does not belong in a project's file. Use --scope local.");
  }
  if (flags["client-secret"]) {
    entry.oauth = { ...entry.oauth, clientSecret: await askClientSecret(context, entry) };
  }
  await addServerEntry(location, name, entry);
  const file = context.displayPath(location.file);
  const where = location.scope === "local" ? `${file}, for this project only` : file;
  out.print(`Added ${name} to ${where}. ${describeUse(context, name, location)}`.trim());
  // Flags after the program are the program's, which may not be what the user meant.
  if (entry.command) out.print(["dim", `It runs: ${escapeInvisible(describeTargetSafely(entry))}`]);
  if (isShared && hasLiteralSecret(entry)) {
    notes.push(`${file} now holds a secret. Write \${VARIABLE} in its place before you commit it.`);
  }
  for (const note of notes) err.print(["yellow", note]);
  return 0;
}

/** How to call the entry that was just added at `location`, or why that is not possible. */
function describeUse(context: CliContext, name: string, location: EntryLocation): string {
  // An error elsewhere in the config does not undo the addition.
  const found = attempt(() => context.servers);
  if (!found) return "";
  const used = found.servers.find((it) => it.name === name);
  const project = location.scope === "local" ? location.project : undefined;
  if (used?.file === location.file && used.onlyIn === project) {
    return `/mcp:${name} calls it, and knack doctor checks it.`;
  }
  if (used) {
    const scope = used.onlyIn ? "local" : used.source === "config" ? "user" : used.source;
    const file = context.displayPath(used.file!);
    return `It is not used here: /mcp:${name} calls the one in the ${scope} scope (${file}).`;
  }
  const off = found.disabled.findLast((it) => it.name === name)?.file;
  return off ? `It is turned off in ${context.displayPath(off)}.` : "knack doctor checks it.";
}

function explainFailure<T>(name: string, build: () => T): T {
  try {
    return build();
  } catch (error) {
    throw new UsageError(`${name} was not added: ${errorMessage(error).replace(/\.$/, "")}.`);
  }
}

async function askClientSecret({ env, input }: CliContext, entry: ServerEntry): Promise<string> {
  if (!entry.oauth?.clientId) throw new UsageError("--client-secret needs a client ID.");
  const secret = (env.MCP_CLIENT_SECRET || await input.askSecret("OAuth client secret: "))?.trim();
  if (!secret) {
    throw new UsageError("No client secret was given. Type it, or set MCP_CLIENT_SECRET.");
  }
  return secret;
}

function parseHeaders(flags: Flags): Record<string, string> | undefined {
  const headers = parsePairs("header", ":", flags.header);
  const variable = flags["bearer-token-env-var"];
  if (!variable) return headers;
  if (!/^[A-Za-z_]\w*$/.test(variable)) {
    throw new UsageError("--bearer-token-env-var takes a variable's name, not its value.");
  }
  return { ...headers, Authorization: `Bearer \${${variable}}` };
}

function parseOAuthFlags(flags: Flags): ServerEntry["oauth"] {
  const oauth = {
    clientId: flags["client-id"] ?? flags["oauth-client-id"],
    clientSecret: flags["oauth-client-secret"],
    callbackPort: parseWholeNumber("--callback-port", flags["callback-port"], 1),
  };
  return Object.values(oauth).some(Boolean) ? oauth : undefined;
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

/** The locations of one scope, with the one to add to first. Without a scope, those of all. */
export function locationsInScope({ places }: CliContext, scope?: string): EntryLocation[] {
  const all: EntryLocation[] = [
    ...userEntryLocations(configPath(places), places.project),
    { scope: "project", file: join(places.project, PROJECT_MCP_FILE) },
  ];
  const locations = all.filter((it) => it.scope === (scope ?? it.scope));
  if (locations.length === 0) throw new UsageError("--scope is user, local or project.");
  return locations;
}
