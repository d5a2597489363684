/** The ACP server: routes each of an editor's requests to the session that it names. */
import manifest from "../../deno.json" with { type: "json" };
import {
  agent,
  type AgentContext,
  type ClientCapabilities,
  type InitializeResponse,
  type McpServer,
  ndJsonStream,
  type NewSessionRequest,
  PROTOCOL_VERSION,
  RequestError,
  type SessionInfo,
} from "@agentclientprotocol/sdk";
import { isAbsolute } from "node:path";
import * as z from "zod";
import { attempt, errorForUser, UsageError } from "../core/mod.ts";
import { type Env, type Places, stat } from "../fs/mod.ts";
import {
  conversationTitle,
  findConversation,
  listConversations,
  type SavedConversation,
} from "../history/mod.ts";
import type { RawServerEntries } from "../mcp/mod.ts";
import { NoModelError } from "../model/mod.ts";
import { AcpSession, type ProjectSetup } from "./acp_session.ts";
import { authRequiredError, listAuthMethods, SETUP_METHOD_ID } from "./auth.ts";

/** JSON-RPC error codes. */
const INVALID_PARAMS = -32602;
const INTERNAL_ERROR = -32603;
const MAX_LISTED_SESSIONS = 100;

const INITIALIZE_RESPONSE: InitializeResponse = {
  protocolVersion: PROTOCOL_VERSION,
  agentInfo: { name: "knack", version: manifest.version },
  agentCapabilities: {
    loadSession: true,
    promptCapabilities: { image: true, embeddedContext: true },
    mcpCapabilities: { http: true, sse: true },
    sessionCapabilities: { list: {}, resume: {}, close: {}, additionalDirectories: {} },
  },
};

/** The parameters of `session/set_model`, which editors used before config options. */
const SET_MODEL_PARAMS = z.object({ sessionId: z.string(), modelId: z.string() });

/** The folders and MCP servers that the editor asks a session to work with. */
interface EditorWorkspace {
  project: string;
  /** More folders to open, as with `--add-dir`. */
  addedDirs: string[];
  servers: RawServerEntries;
}

/** What the command line provides to the server: the flags and config, applied to a workspace. */
export interface AcpHost {
  env: Env;
  /** Whether the user had named a model when knack started. If not, Ollama may still have one. */
  isModelConfigured: boolean;
  /** Reads the config again, and throws a `NoModelError` if there is still no model. */
  checkModel(): Promise<void>;
  /** The folders for a project. By default, the project is the folder that knack was started in. */
  places(project?: string): Places;
  /** @param saved The conversation to resume, whose profile the models are then on. */
  openProject(workspace: EditorWorkspace, saved?: SavedConversation): Promise<ProjectSetup>;
}

/** The parameters that `session/new`, `session/load` and `session/resume` have in common. */
type OpenParams = Pick<NewSessionRequest, "cwd" | "additionalDirectories"> & {
  mcpServers?: McpServer[];
};

/** Serves one editor until its input ends, and then closes every session. */
export async function serveAcp(
  host: AcpHost,
  input: ReadableStream<Uint8Array>,
  output: WritableStream<Uint8Array>,
): Promise<void> {
  const sessions = new Map<string, AcpSession>();
  let capabilities: ClientCapabilities = {};

  async function open(client: AgentContext, params: OpenParams, id?: string): Promise<AcpSession> {
    const workspace = parseWorkspace(params);
    if (id) await close(id);
    const saved = id ? findSavedSession(id, host.places(workspace.project)) : undefined;
    const project = await host.openProject(workspace, saved);
    const session = await AcpSession.open(project, { client, capabilities }, saved);
    sessions.set(session.id, session);
    return session;
  }

  async function close(id: string): Promise<void> {
    const session = sessions.get(id);
    sessions.delete(id);
    await session?.close();
  }

  function requireSession(id: string): AcpSession {
    const session = sessions.get(id);
    if (!session) throw RequestError.resourceNotFound(id);
    return session;
  }

  const app = agent({ name: "knack" })
    .onRequest("initialize", ({ params }) => {
      capabilities = params.clientCapabilities ?? {};
      const authMethods = listAuthMethods(capabilities, host.env, host.isModelConfigured);
      return { ...INITIALIZE_RESPONSE, authMethods };
    })
    .onRequest("authenticate", async ({ params: { methodId } }) => {
      if (methodId !== SETUP_METHOD_ID) {
        throw new RequestError(INVALID_PARAMS, `There is no sign-in method "${methodId}".`);
      }
      await host.checkModel().catch(throwAsRequestError);
      return {};
    })
    .onRequest("session/new", async ({ client, params }) => {
      const session = await open(client, params).catch(throwAsRequestError);
      return { sessionId: session.id, ...session.announce() };
    })
    .onRequest("session/load", async ({ client, params }) => {
      const session = await open(client, params, params.sessionId).catch(throwAsRequestError);
      session.replay();
      return session.announce();
    })
    .onRequest("session/resume", async ({ client, params }) => {
      const session = await open(client, params, params.sessionId).catch(throwAsRequestError);
      return session.announce();
    })
    .onRequest("session/list", async ({ params }) => ({
      sessions: await listSessions(host, params.cwd ?? undefined).catch(throwAsRequestError),
    }))
    .onRequest("session/close", ({ params }) => close(params.sessionId))
    .onRequest("session/prompt", async ({ params, signal }) => {
      const session = requireSession(params.sessionId);
      return { stopReason: await session.prompt(params.prompt, signal).catch(throwAsRequestError) };
    })
    .onRequest("session/set_config_option", async ({ params, signal }) => ({
      configOptions: await requireSession(params.sessionId)
        .setOption(params.configId, params.value, signal).catch(throwAsRequestError),
    }))
    .onRequest("session/set_mode", async ({ params: { sessionId, modeId }, signal }) => {
      await requireSession(sessionId).setOption("mode", modeId, signal).catch(throwAsRequestError);
      return {};
    })
    .onRequest("session/set_model", SET_MODEL_PARAMS, async ({ params, signal }) => {
      await requireSession(params.sessionId)
        .setOption("model", params.modelId, signal).catch(throwAsRequestError);
      return {};
    })
    .onNotification("session/cancel", ({ params }) => sessions.get(params.sessionId)?.cancel());

  await app.connect(ndJsonStream(output, input)).closed;
  await Promise.all([...sessions.keys()].map(close));
}

/** Keeps an error's message, which the SDK would otherwise replace with "Internal error". */
function throwAsRequestError(error: unknown): never {
  if (error instanceof RequestError) throw error;
  if (error instanceof NoModelError) throw authRequiredError(error);
  const code = error instanceof UsageError ? INVALID_PARAMS : INTERNAL_ERROR;
  throw new RequestError(code, errorForUser(error));
}

function parseWorkspace(params: OpenParams): EditorWorkspace {
  const { cwd, additionalDirectories: addedDirs = [], mcpServers = [] } = params;
  const invalid = [cwd, ...addedDirs].find((dir) => !isAbsolute(dir) || !stat(dir)?.isDirectory);
  if (invalid !== undefined) {
    throw new UsageError(`"${invalid}" is not the absolute path of a folder.`);
  }
  const servers = Object.fromEntries(mcpServers.map((it) => [it.name, toConfigEntry(it)]));
  return { project: cwd, addedDirs, servers };
}

/** Converts an editor's MCP server to the format of an `mcpServers` entry in the config. */
function toConfigEntry(server: McpServer): object {
  const toRecord = (pairs: { name: string; value: string }[]): object =>
    Object.fromEntries(pairs.map(({ name, value }) => [name, value]));
  return "url" in server
    ? { type: server.type, url: server.url, headers: toRecord(server.headers) }
    : { command: server.command, args: server.args, env: toRecord(server.env) };
}

/** Unlike `--resume`, this requires the exact id. */
function findSavedSession(id: string, places: Places): SavedConversation {
  const saved = attempt(() => findConversation(places, id));
  if (saved?.id !== id) throw RequestError.resourceNotFound(id);
  return saved;
}

async function listSessions(host: AcpHost, project?: string): Promise<SessionInfo[]> {
  const places = host.places(project);
  return (await listConversations(places)).slice(0, MAX_LISTED_SESSIONS).map((saved) => ({
    sessionId: saved.id,
    cwd: places.project,
    title: conversationTitle(saved),
    updatedAt: saved.updated.toISOString(),
  }));
}
