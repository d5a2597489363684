/** The lifecycle of one MCP server during a conversation. Importing this file loads the MCP SDK. */
import {
  type CallContext,
  errorMessage,
  type McpStartAction,
  perform,
  type PerformContext,
  RefusalError,
  type ToolResult,
  type ToolSpec,
  truncateMiddle,
} from "../core/mod.ts";
import { exists, folderIdentity } from "../fs/mod.ts";
import { createNetworkFetch } from "../model/mod.ts";
import {
  type HttpContext,
  McpConnection,
  type RequestContext,
  SessionExpiredError,
} from "./connection.ts";
import { describeServerTarget, isToolEnabled, type ServerDefinition } from "./definition.ts";
import { answerElicitation } from "./elicitation.ts";
import { type LaunchConfig, type LaunchContext, resolveLaunchConfig } from "./launch_config.ts";
import { runOAuthLogin } from "./login.ts";
import { LoginStore } from "./login_store.ts";
import type { ResultContext } from "./long_result.ts";
import { convertMcpResult } from "./result.ts";
import { describeLeftOutTools, listServerTools, type ServerTool } from "./server_tools.ts";

const MAX_INSTRUCTION_CHARACTERS = 16_000;

/** The agent on whose behalf a server is started or called. */
export interface McpCaller extends PerformContext {
  /** Passes a server's question to the user. Resolves to undefined if no user is available. */
  ask?(question: string, signal: AbortSignal): Promise<string | undefined>;
}

/** What is known of a server in one conversation. Its tools are known only once it has started. */
export interface ServerStatus {
  state: "not started" | "starting" | "running" | "stopped" | "failed";
  tools: readonly ToolSpec[];
  failure?: string;
}

/** An MCP server that is approved once for its files, and is started or restarted on demand. */
export class ManagedServer {
  readonly #http: HttpContext;
  readonly #closeController = new AbortController();
  #approvedLaunch?: LaunchConfig;
  /** The identity of the plugin's folder when the launch was approved. */
  #approvedFolder?: string;
  #connection?: McpConnection;
  /** The latest {@link leftOutNote} that the user was shown. */
  #reportedLeftOut = "";
  /** Why the latest attempt to connect failed, if it did. */
  #failure?: string;
  #connecting?: Promise<McpConnection>;
  /** The converted tools, and the server's list from which they were converted. */
  #toolCache?: { listed: McpConnection["tools"]; tools: ServerTool[] };

  constructor(readonly definition: ServerDefinition, private readonly context: LaunchContext) {
    const { env, places } = context;
    this.#http = { fetch: createNetworkFetch(env), logins: new LoginStore(places.state) };
  }

  /** The tools that the server last listed, even if it has since disconnected. */
  get tools(): readonly ServerTool[] {
    const connection = this.#connection;
    if (connection && connection.tools !== this.#toolCache?.listed) {
      const tools = listServerTools(connection)
        .filter(({ name }) => isToolEnabled(this.definition.entry, name));
      this.#toolCache = { listed: connection.tools, tools };
    }
    return this.#toolCache?.tools ?? [];
  }

  get status(): ServerStatus {
    const { tools } = this;
    if (this.#connecting) return { state: "starting", tools };
    if (this.#failure) return { state: "failed", tools, failure: this.#failure };
    if (!this.#connection) return { state: "not started", tools };
    return { state: this.#connection.isClosed ? "stopped" : "running", tools };
  }

  /** The server's instructions for the model, redacted and truncated. Empty if it has none. */
  get instructions(): string {
    const text = this.#connection?.redact(this.#connection.client.getInstructions() ?? "") ?? "";
    return truncateMiddle(text.trim(), MAX_INSTRUCTION_CHARACTERS);
  }

  /** A sentence that names the listed tools that cannot be called. Empty if there are none. */
  get leftOutNote(): string {
    return this.#connection ? describeLeftOutTools(this.definition.name, this.#connection) : "";
  }

  /** Shows the user {@link leftOutNote}, unless it is the same as last time. */
  reportLeftOutTools({ emit }: PerformContext): void {
    const text = this.leftOutNote;
    if (text && text !== this.#reportedLeftOut) emit({ type: "notice", text });
    this.#reportedLeftOut = text;
  }

  /** Returns the open connection, or opens one. Concurrent callers share a single attempt. */
  connect(caller: PerformContext, signal: AbortSignal): Promise<McpConnection> {
    this.#stopIfPluginWasReplaced(caller);
    if (this.#connection && !this.#connection.isClosed) return Promise.resolve(this.#connection);
    const abortedOrClosed = AbortSignal.any([signal, this.#closeController.signal]);
    const notice = (text: string): void => caller.emit({ type: "notice", text });
    this.#failure = undefined;
    return this.#connecting ??= this.#approveLaunch(caller, abortedOrClosed)
      .then((launch) => McpConnection.open(launch, this.#http, { signal: abortedOrClosed, notice }))
      .then((connection) => this.#connection = connection)
      .catch((error) => {
        if (!signal.aborted && !(error instanceof RefusalError)) {
          this.#failure = errorMessage(error);
        }
        throw error;
      })
      .finally(() => this.#connecting = undefined);
  }

  /**
   * Calls a tool, and retries once if the HTTP session has expired. If the server asks for input
   * and no user is available, the result ends the agent's run with the status `needs-input`.
   */
  async call(
    tool: ServerTool,
    input: Record<string, unknown>,
    { signal, progress }: Omit<CallContext, "id">,
    caller: McpCaller,
    resultContext: ResultContext,
  ): Promise<ToolResult> {
    const { name } = this.definition;
    let unansweredQuestion: string | undefined;
    const context: RequestContext = {
      signal,
      onProgress: progress,
      notice: (text) => caller.emit({ type: "notice", text }),
      async onElicitation(request, signal) {
        const ask = async (question: string) => await caller.ask?.(question, signal);
        const answer = await answerElicitation(name, request, ask);
        if (!answer) unansweredQuestion = request.message;
        return answer ?? { action: "cancel" };
      },
    };
    const send = async (): Promise<ToolResult> => {
      const connection = await this.connect(caller, signal);
      const result = await connection.request(
        (options) => tool.call(connection.client, input, options),
        context,
      );
      this.reportLeftOutTools(caller);
      return convertMcpResult(result, resultContext, (text) => connection.redact(text));
    };
    try {
      const result = await send().catch((error) =>
        error instanceof SessionExpiredError ? send() : Promise.reject(error)
      );
      if (unansweredQuestion === undefined) return result;
    } catch (error) {
      if (unansweredQuestion === undefined) throw error;
    }
    const reason =
      `The MCP server ${name} asked for input, but no user is available: ${unansweredQuestion}`;
    return { text: reason, failed: true, end: { status: "needs-input", text: "", reason } };
  }

  /**
   * Runs the OAuth login and stores its tokens. A project's server needs approval first.
   *
   * @param openUrl Shows the login page's URL to the user, or opens it in a browser.
   */
  async logIn(
    caller: PerformContext,
    openUrl: (url: URL) => void,
    signal: AbortSignal,
  ): Promise<void> {
    await runOAuthLogin(await this.#approveLaunch(caller, signal), this.#http, openUrl, signal);
  }

  close(): void {
    this.#closeController.abort();
    this.#connection?.close();
  }

  get #pluginFolder(): string | undefined {
    return this.definition.pluginRoot && folderIdentity(this.definition.pluginRoot);
  }

  /**
   * `knack add`, `update` and `remove` replace a plugin's whole folder. The old process must then
   * not answer calls that were approved for the new files, nor the new files inherit its approval.
   */
  #stopIfPluginWasReplaced({ emit }: PerformContext): void {
    if (!this.#approvedLaunch || this.#approvedFolder === this.#pluginFolder) return;
    this.#approvedLaunch = undefined;
    this.#connection?.close();
    const text =
      `The plugin of the MCP server ${this.definition.name} was replaced or removed, so that server was stopped. If its entry has changed, restart knack.`;
    emit({ type: "notice", text });
  }

  /** Every start and login calls this, so a project's server cannot skip the Gate. */
  async #approveLaunch(caller: PerformContext, signal: AbortSignal): Promise<LaunchConfig> {
    if (this.#approvedLaunch) return this.#approvedLaunch;
    const { definition } = this;
    if (definition.pluginRoot && !exists(definition.pluginRoot)) {
      throw new Error(`The MCP server ${definition.name} is gone, since its plugin was removed.`);
    }
    this.#approvedFolder = this.#pluginFolder;
    const launch = resolveLaunchConfig(definition, this.context);
    const actions = definition.source === "project" ? [createStartAction(definition, launch)] : [];
    try {
      return this.#approvedLaunch = await perform({ actions, run: () => launch }, caller, signal);
    } catch (error) {
      if (!(error instanceof RefusalError)) throw error;
      const fact = `The project's MCP server ${launch.name} was not started.`;
      throw new RefusalError(`${fact} ${error.message}`, `${fact} ${error.forUser}`);
    }
  }
}

/** Uses the unexpanded entry, so that no variable's value reaches the screen or a log. */
function createStartAction(
  { name, alias, entry, folder, pluginRoot }: ServerDefinition,
  { variables }: LaunchConfig,
): McpStartAction {
  return {
    kind: "mcp-start",
    server: name,
    alias,
    ...pluginRoot && { pluginRoot },
    target: describeServerTarget(entry),
    cwd: folder,
    definition: JSON.stringify(entry),
    variables,
  };
}
