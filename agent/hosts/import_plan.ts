/** Decides which of other hosts' servers can be copied, and where each one goes. */
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { attempt, errorMessage } from "../core/mod.ts";
import { dirsUpToGitRoot, type Env, type Places, realPath, tildePath } from "../fs/mod.ts";
import {
  type EntryLocation,
  findServerEntry,
  normalizeServerName,
  PROJECT_MCP_FILE,
  type ServerEntry,
  userEntryLocations,
} from "../mcp/mod.ts";
import { describeTargetSafely, moveSecretsToVariables } from "./entry_secrets.ts";
import { type HostServer, type HostServers, readHostServers } from "./host_servers.ts";
import { translateEntry } from "./translate.ts";

/** What an import would do with one server. Only `copy` can hold a secret. */
export interface PlannedServer extends Pick<HostServer, "host" | "file" | "scope" | "name"> {
  /** `present`: knack has the same entry. `skipped`: it cannot be copied, and a note says why. */
  status: "new" | "present" | "skipped";
  /** The URL or command line, without secrets. Undefined if the entry cannot be translated. */
  target?: string;
  notes: string[];
  /** Set if the status is `new`. */
  copy?: { location: EntryLocation; entry: ServerEntry };
}

export interface ImportPlan extends Omit<HostServers, "servers"> {
  servers: PlannedServer[];
}

interface ImportContext {
  places: Places;
  env: Env;
  configFile: string;
}

/**
 * Plans an import, and writes nothing. A server keeps its scope, so one that came with the project
 * still needs approval. Of two servers with one name and scope, the first is copied.
 */
export function planImport(
  context: ImportContext,
  isWanted: (server: HostServer) => boolean = () => true,
): ImportPlan {
  const { servers, ...rest } = readHostServers(context.places, context.env);
  const planned: PlannedServer[] = [];
  for (const server of servers.filter(isWanted)) {
    const { host, file, scope } = server;
    const name = normalizeServerName(server.name) || server.name;
    const common = { host, file, scope, name };
    try {
      planned.push({ ...common, ...planServer({ ...server, name }, planned, context) });
    } catch (error) {
      const reason = errorMessage(error).replace(/\.$/, "");
      planned.push({ ...common, status: "skipped", notes: [`Not copied: ${reason}.`] });
    }
  }
  return { ...rest, servers: planned };
}

/** Throws the reason if the server cannot be copied. */
function planServer(
  server: HostServer,
  earlier: readonly PlannedServer[],
  context: ImportContext,
): Pick<PlannedServer, "status" | "target" | "notes" | "copy"> {
  const { name, scope } = server;
  if (!normalizeServerName(name)) {
    throw new Error("its name needs a letter from a to z, or a digit");
  }
  const { entry, notes } = adaptToScope(server, context.places);
  const target = describeTargetSafely(entry);
  const location = chooseLocation(server, context);
  // In knack the user's own servers win over a project's, so a copy would never be used.
  const own = userEntryLocations(context.configFile, context.places.project);
  const rivals = scope === "project" ? [location, ...own] : [location];
  for (const rival of rivals) {
    const existing = findServerEntry(rival, name);
    const pending = earlier.find((it) =>
      it.name === name && isDeepStrictEqual(it.copy?.location, rival)
    );
    if (existing === undefined && !pending) continue;
    const other = pending?.copy?.entry ??
      attempt(() => translateEntry({ host: "claude", name, entry: existing }).entry);
    if (other && isSameEntry(entry, other)) return { status: "present", target, notes: [] };
    const holder = tildePath(pending?.file ?? rival.file, context.places.home);
    const note = `Not copied: ${holder} has a different server with this name.`;
    return { status: "skipped", target, notes: [note] };
  }
  return { status: "new", target, notes, copy: { location, entry } };
}

/** Translates an entry, keeping it off where it is off, and keeping secrets out of the project. */
function adaptToScope(server: HostServer, places: Places): { entry: ServerEntry; notes: string[] } {
  const { entry, notes } = translateEntry(server);
  const { name, scope, turnedOffIn = [], overrides = [] } = server;
  for (const { file, keys } of overrides) {
    notes.push(`Not carried over: ${keys.join(", ")} in ${tildePath(file, places.home)}.`);
  }
  const isOffHere = dirsUpToGitRoot(places.project).some((dir) => turnedOffIn.includes(dir));
  if (isOffHere) {
    if (scope === "user" && !entry.disabled) {
      notes.push("This project turns it off, and knack can only do that for all projects.");
    }
    entry.disabled = true;
  } else if (scope === "user" && turnedOffIn.length > 0) {
    const dirs = turnedOffIn.map((dir) => tildePath(dir, places.home)).join(", ");
    notes.push(`Not carried over: that it is turned off in ${dirs}.`);
  }
  if (entry.disabled) notes.push('It is turned off, and stays so until you remove "disabled".');
  if (scope !== "project") return { entry, notes };
  const moved = moveSecretsToVariables(name, entry);
  if (moved.variables.length > 0) {
    notes.push(`Secrets are left out of the project's file. Set ${moved.variables.join(", ")}.`);
  }
  return { entry: moved.entry, notes };
}

function chooseLocation({ scope, dir }: HostServer, context: ImportContext): EntryLocation {
  const { configFile, places } = context;
  if (scope === "user") return { scope, file: configFile };
  if (scope === "local") return { scope, file: configFile, project: dir! };
  const file = join(dir!, PROJECT_MCP_FILE);
  // A link to the user's config, or to another host's, would make the project's server trusted.
  if (realPath(file) !== file) throw new Error(`${tildePath(file, places.home)} is a symlink`);
  return { scope, file };
}

/** Compares two translated entries, apart from what does not change which server runs, and how. */
function isSameEntry(a: ServerEntry, b: ServerEntry): boolean {
  const essentials = (entry: ServerEntry): object => {
    const { command, args = [], env, url, headers, enabledTools, disabledTools = [] } = entry;
    return { command, args, env, url, headers, enabledTools, disabledTools };
  };
  return isDeepStrictEqual(essentials(a), essentials(b));
}
