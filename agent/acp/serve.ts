/** The protocol's methods, each handed to the conversation that it is for. */
import manifest from "../../deno.json" with { type: "json" };
import {
  agent,
  type AgentContext,
  type ClientCapabilities,
  type McpServer,
  ndJsonStream,
  type NewSessionRequest,
  PROTOCOL_VERSION,
  RequestError,
  type SessionInfo,
} from "@agentclientprotocol/sdk";
import { isAbsolute } from "node:path";
import { attempt, errorMessage, UsageError } from "../core/mod.ts";
import { type Places, stat } from "../fs/mod.ts";
import {
  conversationTitle,
  findConversation,
  listConversations,
  type SavedConversation,
} from "../history/mod.ts";
import type { RawServerEntries } from "../mcp/mod.ts";
import { AcpSession, type ProjectSetup } from "./acp_session.ts";

const INVALID_PARAMS = -32602;
const INTERNAL_ERROR = -32603;
const MAX_LISTED = 100;

/** What the editor wants a conversation to work with. */
export interface EditorWorkspace {
  project: string;
  added: string[];
  servers: RawServerEntries;
}

/** What the flags and the config make of the editor's wishes. */
export interface AcpHost {
  places(project?: string): Places;
  open(workspace: EditorWorkspace): Promise<ProjectSetup>;
}

type Opening = Pick<NewSessionRequest, "cwd" | "additionalDirectories"> & {
  mcpServers?: McpServer[];
};

/** Answers one editor until its input ends. */
export async function serveAcp(
  host: AcpHost,
  input: ReadableStream<Uint8Array>,
  output: WritableStream<Uint8Array>,
): Promise<void> {
  const chats = new Map<string, AcpSession>();
  let capabilities: ClientCapabilities = {};

  async function open(client: AgentContext, opening: Opening, id?: string): Promise<AcpSession> {
    const workspace = workspaceOf(opening);
    if (id) await close(id);
    const saved = id ? savedAs(id, host.places(workspace.project)) : undefined;
    const chat = await AcpSession.open(await host.open(workspace), { client, capabilities }, saved);
    chats.set(chat.id, chat);
    return chat;
  }

  async function close(id: string): Promise<void> {
    const chat = chats.get(id);
    chats.delete(id);
    await chat?.close();
  }

  function chatOf(id: string): AcpSession {
    const chat = chats.get(id);
    if (!chat) throw RequestError.resourceNotFound(id);
    return chat;
  }

  const app = agent({ name: "knack" })
    .onRequest("initialize", ({ params }) => {
      capabilities = params.clientCapabilities ?? {};
      return {
        protocolVersion: PROTOCOL_VERSION,
        agentInfo: { name: "knack", version: manifest.version },
        authMethods: [],
        agentCapabilities: {
          loadSession: true,
          promptCapabilities: { image: true, embeddedContext: true },
          mcpCapabilities: { http: true, sse: true },
          sessionCapabilities: { list: {}, resume: {}, close: {}, additionalDirectories: {} },
        },
      };
    })
    .onRequest(
      "session/new",
      ({ client, params }) => told(async () => ({ sessionId: (await open(client, params)).id })),
    )
    .onRequest(
      "session/load",
      ({ client, params }) =>
        told(async () => (await open(client, params, params.sessionId)).replay()),
    )
    .onRequest(
      "session/resume",
      ({ client, params }) => told(async () => (await open(client, params, params.sessionId), {})),
    )
    .onRequest(
      "session/list",
      ({ params }) =>
        told(async () => ({ sessions: await listed(host.places(params.cwd ?? undefined)) })),
    )
    .onRequest("session/close", ({ params }) => close(params.sessionId))
    .onRequest(
      "session/prompt",
      ({ params, signal }) =>
        told(async () => ({
          stopReason: await chatOf(params.sessionId).prompt(params.prompt, signal),
        })),
    )
    .onNotification("session/cancel", ({ params }) => chats.get(params.sessionId)?.cancel());

  await app.connect(ndJsonStream(output, input)).closed;
  await Promise.all([...chats.keys()].map(close));
}

/** The SDK would show any other error as "Internal error". */
async function told<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof RequestError) throw error;
    const code = error instanceof UsageError ? INVALID_PARAMS : INTERNAL_ERROR;
    throw new RequestError(code, errorMessage(error));
  }
}

function workspaceOf(
  { cwd, additionalDirectories = [], mcpServers = [] }: Opening,
): EditorWorkspace {
  const bad = [cwd, ...additionalDirectories].find((it) =>
    !isAbsolute(it) || !stat(it)?.isDirectory
  );
  if (bad !== undefined) throw new UsageError(`"${bad}" is not the absolute path of a folder.`);
  const servers = Object.fromEntries(mcpServers.map((server) => [server.name, entryOf(server)]));
  return { project: cwd, added: additionalDirectories, servers };
}

function entryOf(server: McpServer): object {
  const byName = (pairs: { name: string; value: string }[]): object =>
    Object.fromEntries(pairs.map(({ name, value }) => [name, value]));
  return "url" in server
    ? { type: server.type, url: server.url, headers: byName(server.headers) }
    : { command: server.command, args: server.args, env: byName(server.env) };
}

function savedAs(id: string, places: Places): SavedConversation {
  const saved = attempt(() => findConversation(places, id));
  if (saved?.id !== id) throw RequestError.resourceNotFound(id);
  return saved;
}

async function listed(places: Places): Promise<SessionInfo[]> {
  return (await listConversations(places)).slice(0, MAX_LISTED).map((saved) => ({
    sessionId: saved.id,
    cwd: places.project,
    title: conversationTitle(saved),
    updatedAt: saved.updated.toISOString(),
  }));
}
