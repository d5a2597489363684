/** One server through a conversation: approved once, started when needed, and again if it dies. */
import {
  type CallContext,
  type McpStartAction,
  perform,
  RefusalError,
  type ToolContext,
  type ToolResult,
  truncateMiddle,
} from "../core/mod.ts";
import { createNetworkFetch } from "../model/mod.ts";
import {
  type HttpContext,
  McpConnection,
  type RequestContext,
  SessionExpiredError,
} from "./connection.ts";
import { answerElicitation } from "./elicitation.ts";
import { describeServerTarget, type ServerDefinition } from "./definition.ts";
import { type LaunchConfig, type LaunchContext, resolveLaunchConfig } from "./launch_config.ts";
import { logIn } from "./login.ts";
import { LoginStore } from "./login_store.ts";
import { listServerTools, type ServerTool } from "./server_tools.ts";
import { convertMcpResult } from "./result.ts";

const MAX_INSTRUCTIONS = 16_000;

/** The agent that needs a server. */
export interface McpCaller extends ToolContext {
  /** Gives undefined when nobody is there to answer. */
  ask?(question: string, signal: AbortSignal): Promise<string | undefined>;
}

export class ManagedServer {
  readonly #network: HttpContext;
  readonly #closing = new AbortController();
  #launch?: LaunchConfig;
  #connection?: McpConnection;
  #opening?: Promise<McpConnection>;
  #listed?: { from: McpConnection["tools"]; operations: ServerTool[] };

  constructor(readonly server: ServerDefinition, private readonly surroundings: LaunchContext) {
    const { env, places } = surroundings;
    this.#network = { fetch: createNetworkFetch(env), logins: new LoginStore(places.state) };
  }

  /** What it offered when it was last heard from. */
  get tools(): readonly ServerTool[] {
    const connection = this.#connection;
    if (connection && connection.tools !== this.#listed?.from) {
      this.#listed = { from: connection.tools, operations: listServerTools(connection) };
    }
    return this.#listed?.operations ?? [];
  }

  get instructions(): string {
    const text = this.#connection?.redact(this.#connection.client.getInstructions() ?? "") ?? "";
    return truncateMiddle(text.trim(), MAX_INSTRUCTIONS);
  }

  connect(asker: ToolContext, signal: AbortSignal): Promise<McpConnection> {
    if (this.#connection && !this.#connection.closed) return Promise.resolve(this.#connection);
    const either = AbortSignal.any([signal, this.#closing.signal]);
    return this.#opening ??= this.#approved(asker, either)
      .then((launch) => McpConnection.open(launch, this.#network, either))
      .then((connection) => this.#connection = connection)
      .finally(() => this.#opening = undefined);
  }

  /** @param folder Where output that does not fit is saved. */
  async call(
    operation: ServerTool,
    input: Record<string, unknown>,
    { signal, progress }: Omit<CallContext, "id">,
    asker: McpCaller,
    folder: string,
  ): Promise<ToolResult> {
    let unanswered: string | undefined;
    const caller: RequestContext = {
      signal,
      progress,
      elicit: async (request, signal) => {
        const ask = async (question: string) => await asker.ask?.(question, signal);
        const answer = await answerElicitation(this.server.name, request, ask);
        if (!answer) unanswered = request.message;
        return answer ?? { action: "cancel" };
      },
    };
    const send = async (): Promise<ToolResult> => {
      const connection = await this.connect(asker, signal);
      const result = await connection.request(
        (options) => operation.send(connection.client, input, options),
        caller,
      );
      return convertMcpResult(result, { folder, masked: (text) => connection.redact(text) });
    };
    try {
      const result = await send().catch((error) =>
        error instanceof SessionExpiredError ? send() : Promise.reject(error)
      );
      if (unanswered === undefined) return result;
    } catch (error) {
      if (unanswered === undefined) throw error;
    }
    const reason = `Nobody was there to answer the MCP server ${this.server.name}: ${unanswered}`;
    return { text: reason, failed: true, end: { status: "needs-input", text: "", reason } };
  }

  /** @param show Takes the user to the address at which to log in. */
  async logIn(asker: ToolContext, show: (url: URL) => void, signal: AbortSignal): Promise<void> {
    await logIn(await this.#approved(asker, signal), this.#network, show, signal);
  }

  close(): void {
    this.#closing.abort();
    this.#connection?.close();
  }

  /** The one way to a launch. For a project's server it leads through the Gate. */
  async #approved(asker: ToolContext, signal: AbortSignal): Promise<LaunchConfig> {
    if (this.#launch) return this.#launch;
    const launch = resolveLaunchConfig(this.server, this.surroundings);
    const actions = this.server.source === "project" ? [startAction(this.server, launch)] : [];
    try {
      return this.#launch = await perform({ actions, run: () => launch }, asker, signal);
    } catch (error) {
      if (!(error instanceof RefusalError)) throw error;
      throw new RefusalError(
        `The project's MCP server ${launch.name} was not started. ${error.message}`,
      );
    }
  }
}

/** Shows the entry as written, so that no variable's value reaches the screen or a log. */
function startAction(
  { name, alias, entry, folder }: ServerDefinition,
  { variables }: LaunchConfig,
): McpStartAction {
  return {
    kind: "mcp-start",
    server: name,
    alias,
    target: describeServerTarget(entry),
    cwd: folder,
    definition: JSON.stringify(entry),
    variables,
  };
}
