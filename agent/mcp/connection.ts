/** One live connection to an MCP server, with timeouts and readable errors. */
import {
  Client,
  type ElicitRequestParams,
  type ElicitResult,
  InsufficientScopeError,
  type Progress,
  ProtocolError,
  type RequestOptions,
  SdkError,
  SdkErrorCode,
  SdkHttpError,
  type Tool as ListedTool,
  type Transport,
} from "@modelcontextprotocol/client";
import { basename } from "node:path";
import { pathToFileURL } from "node:url";
import manifest from "../../deno.json" with { type: "json" };
import { oneLine, truncateMiddle, unlessAborted } from "../core/mod.ts";
import type { Fetch } from "../model/mod.ts";
import { redactSecrets } from "../secrets/mod.ts";
import { credentialsHint, describeServerFailure } from "./failure.ts";
import { createHttpTransport } from "./http.ts";
import { IdleTimeout } from "./idle_timeout.ts";
import type { LaunchConfig } from "./launch_config.ts";
import type { LoginStore } from "./login_store.ts";
import { LoginRequiredError, SILENT_LOGGER, StoredTokenProvider } from "./oauth.ts";
import { type ListingEntry, MessageRepairer } from "./repair.ts";
import { RESPONSE_TOO_LARGE, StdioTransport } from "./stdio.ts";

/** How long to wait for a reply to the protocol version probe, which some older servers ignore. */
const VERSION_PROBE_MS = 2000;
/** After a call times out, the server must answer `tools/list` in this time or is disconnected. */
const HEALTH_CHECK_MS = 2000;
/** Disables the SDK's timeout, which cannot be paused. {@link IdleTimeout} is used instead. */
const NO_TIMEOUT_MS = 2 ** 31 - 1;
const MAX_LIST_PAGES = 1000;
/** The limit on an error message, and separately on the stderr that is appended to it. */
const MAX_ERROR_CHARACTERS = 2000;

export interface HttpContext {
  fetch: Fetch;
  logins: LoginStore;
}

export interface RequestContext {
  signal: AbortSignal;
  onProgress?(text: string): void;
  /** Tells the user that the server has been silent for a while. */
  notice?(text: string): void;
  /** Answers an elicitation: a request for user input that the server makes during the call. */
  onElicitation?(request: ElicitRequestParams, signal: AbortSignal): Promise<ElicitResult>;
}

/** The HTTP server no longer knows the session. It did not run the request, so a retry is safe. */
export class SessionExpiredError extends Error {}

/** An SDK client and its transport. A closed connection cannot be reopened. */
export class McpConnection {
  /** The server's latest tool list. The array is replaced, never changed in place. */
  tools: readonly ListedTool[] = [];
  /** The tools of that list that cannot be called, each with its `problem`. */
  leftOutTools: readonly ListingEntry[] = [];
  isClosed = false;
  readonly client: Client;
  readonly #transport: Transport;
  readonly #repairer = new MessageRepairer();
  readonly #tokenProvider?: StoredTokenProvider;
  /** The requests in flight, oldest first. */
  readonly #pending: { context: RequestContext; timeout: IdleTimeout }[] = [];
  #wasResponseTooLarge = false;
  #isToolListStale = false;
  #toolListRefresh?: Promise<void>;

  /** Starts or contacts the server, negotiates a protocol revision, and lists the tools. */
  static async open(
    launch: LaunchConfig,
    http: HttpContext,
    { signal, notice }: RequestContext,
  ): Promise<McpConnection> {
    const isStdio = "argv" in launch.target;
    using timeout: IdleTimeout = new IdleTimeout(launch.startTimeoutMs, signal, () => {
      const why = isStdio ? " A first start may have to download it." : "";
      notice?.(`Waiting up to ${timeout.limit} for the MCP server ${launch.name} to start.${why}`);
    });
    const connect = (probeMs?: number): Promise<McpConnection> =>
      new McpConnection(launch, http, probeMs).#connect(timeout);
    try {
      return await connect(isStdio ? Math.min(VERSION_PROBE_MS, timeout.ms / 2) : NO_TIMEOUT_MS);
    } catch (error) {
      const cause = (error as Error).cause;
      if (timeout.signal.aborted || cause instanceof LoginRequiredError) throw error;
      // A server that starts slowly misses the probe, and rejects the fallback to the older
      // handshake if it supports only the newer revision. Probe again, and wait for the reply.
      if (isStdio && cause instanceof ProtocolError) return await connect(NO_TIMEOUT_MS);
      // Some older servers exit or fail on the probe's unknown method. Connect without a probe.
      const mayBeOlderServer = cause instanceof SdkError &&
        (isStdio || cause.code === SdkErrorCode.EraNegotiationFailed);
      if (mayBeOlderServer) return await connect();
      throw error;
    }
  }

  /** @param probeMs The version probe's timeout. Without it, only the older handshake is tried. */
  private constructor(private readonly launch: LaunchConfig, http: HttpContext, probeMs?: number) {
    const { target } = launch;
    if ("argv" in target) this.#transport = new StdioTransport(target, this.#repairer);
    else {
      if (!target.headers.authorization) {
        this.#tokenProvider = new StoredTokenProvider(target, http.logins, http.fetch);
      }
      const onTooLarge = (): void => {
        this.#wasResponseTooLarge = true;
        this.close();
      };
      this.#transport = createHttpTransport(
        target,
        http.fetch,
        this.#tokenProvider,
        this.#repairer,
        onTooLarge,
      );
    }
    const shouldProbe = probeMs && !("sse" in target && target.sse);
    this.client = new Client({ name: "knack", version: manifest.version }, {
      logger: SILENT_LOGGER,
      capabilities: { elicitation: { form: { applyDefaults: true }, url: {} }, roots: {} },
      versionNegotiation: shouldProbe ? { mode: "auto", probe: { timeoutMs: probeMs } } : undefined,
      listMaxPages: MAX_LIST_PAGES,
      listChanged: {
        tools: { autoRefresh: false, debounceMs: 0, onChanged: () => this.#refreshTools() },
      },
    });
    this.client.onclose = () => this.isClosed = true;
    this.client.setRequestHandler(
      "elicitation/create",
      ({ params }, { mcpReq }) => this.#onElicitation(params, mcpReq.signal),
    );
    const roots = launch.roots.map((dir) => ({
      uri: pathToFileURL(dir).href,
      name: basename(dir),
    }));
    this.client.setRequestHandler("roots/list", () => ({ roots }));
  }

  /** Runs `send` under the call timeout, which each progress notification resets. */
  async request<T>(
    send: (options: RequestOptions) => Promise<T>,
    context: RequestContext,
  ): Promise<T> {
    const { name, callTimeoutMs } = this.launch;
    using timeout: IdleTimeout = new IdleTimeout(callTimeoutMs, context.signal, () => {
      context.notice?.(`Waiting up to ${timeout.limit} for the MCP server ${name} to answer.`);
    });
    const onprogress = ({ progress, total, message = "" }: Progress): void => {
      timeout.reset();
      const count = total ? `${progress}/${total}` : progress;
      context.onProgress?.(`${oneLine(`${count} ${this.redact(message)}`, 200)}\n`);
    };
    const pending = { context, timeout };
    this.#pending.push(pending);
    try {
      const result = await send({ signal: timeout.signal, timeout: NO_TIMEOUT_MS, onprogress });
      // A call can add tools. Wait for the new list, so that the next model request includes them.
      if (this.#isToolListStale) this.#refreshTools();
      await unlessAborted(this.#toolListRefresh, timeout.signal).catch(() => {});
      return result;
    } catch (error) {
      context.signal.throwIfAborted();
      const message = this.#describeError(error, timeout);
      if (this.#isSessionExpired(error)) {
        this.close();
        throw new SessionExpiredError(message);
      }
      if (timeout.hasExpired) {
        await this.#listTools({ timeout: HEALTH_CHECK_MS }).catch(() => this.close());
      }
      throw new Error(message);
    } finally {
      this.#pending.splice(this.#pending.indexOf(pending), 1);
    }
  }

  /** Redacts, from text that the server sent, the secrets and OAuth tokens that it was given. */
  redact(text: string): string {
    return redactSecrets(text, [...this.launch.secrets, ...this.#tokenProvider?.secrets ?? []]);
  }

  close(): void {
    this.isClosed = true;
    this.#transport.close().catch(() => {});
  }

  async #connect(timeout: IdleTimeout): Promise<this> {
    const options = { signal: timeout.signal, timeout: NO_TIMEOUT_MS };
    try {
      // The SDK does not pass the signal on to its version probe, so race against the signal here.
      await unlessAborted(this.client.connect(this.#transport, options), timeout.signal);
      await this.#listTools(options);
      return this;
    } catch (cause) {
      const message = this.#describeError(cause, timeout);
      this.close();
      if (!timeout.hasExpired) timeout.signal.throwIfAborted();
      throw new Error(message, { cause });
    }
  }

  async #listTools(options: RequestOptions): Promise<void> {
    this.#isToolListStale = false;
    const { tools } = await this.client.listTools(undefined, { ...options, cacheMode: "refresh" });
    this.tools = tools;
    const names = new Set(tools.map(({ name }) => name));
    // The SDK itself leaves out a tool whose arguments cannot be sent as the headers it asks for.
    this.leftOutTools = this.#repairer.listedTools.filter((it) => it.problem || !names.has(it.name))
      .map((it) => ({ problem: "its x-mcp-header is invalid", ...it }));
  }

  /**
   * Lists the tools again in the background. A change that is announced during a refresh only marks
   * the list stale until the next call: otherwise a server could cause an endless loop of
   * refreshes.
   */
  #refreshTools(): void {
    this.#isToolListStale = true;
    this.#toolListRefresh ??= this.#listTools({ timeout: this.launch.callTimeoutMs })
      .catch(() => void (this.#isToolListStale = true))
      .finally(() => this.#toolListRefresh = undefined);
  }

  /**
   * Routes an elicitation to the newest pending request, because the older protocol revision does
   * not say which call it belongs to. All pending timeouts are paused while the user answers.
   */
  async #onElicitation(request: ElicitRequestParams, signal: AbortSignal): Promise<ElicitResult> {
    const pending = [...this.#pending];
    const newest = pending.at(-1);
    if (!newest?.context.onElicitation) return { action: "cancel" };
    for (const { timeout } of pending) timeout.pause();
    try {
      return await newest.context.onElicitation(
        { ...request, message: this.redact(request.message) },
        AbortSignal.any([signal, newest.timeout.signal]),
      );
    } finally {
      for (const { timeout } of pending) timeout.resume();
    }
  }

  /** The protocol specifies HTTP 404 for an unknown session, but many servers answer 400. */
  #isSessionExpired(error: unknown): boolean {
    return error instanceof SdkHttpError && !!this.#transport.sessionId &&
      (error.status === 404 || (error.status === 400 && /session/i.test(error.message)));
  }

  /** A redacted message. The server's last output is added, except to a JSON-RPC error response. */
  #describeError(error: unknown, timeout: IdleTimeout): string {
    const stdio = this.#transport instanceof StdioTransport ? this.#transport : undefined;
    const closeReason = this.#wasResponseTooLarge ? RESPONSE_TOO_LARGE : stdio?.closeReason;
    const timedOut = timeout.hasExpired &&
      `timed out after ${timeout.limit}. To wait longer, set timeout in its config entry`;
    const failure = closeReason ??
      (timedOut || describeServerFailure(this.#convertScopeError(error), this.launch));
    // Redact before truncating: a token that is cut in half would no longer be recognised.
    const summary = truncateMiddle(this.redact(failure), MAX_ERROR_CHARACTERS).replace(/\.$/, "");
    const message = `The MCP server ${this.launch.name} ${summary}.`;
    if (error instanceof ProtocolError && !closeReason && !timedOut) return message;
    const quoteEnd = (stream: string, output = ""): string => {
      const end = this.redact(output).trim().slice(-MAX_ERROR_CHARACTERS);
      return end && `The end of its ${stream}:\n${end}`;
    };
    const stderr = quoteEnd("stderr", stdio?.stderr);
    const stdout = quoteEnd("stdout that was not MCP", stdio?.strayStdout);
    const hint = this.client.getServerCapabilities() ? undefined : credentialsHint(this.launch);
    return [message, hint, stderr, stdout].filter(Boolean).join("\n");
  }

  /**
   * On an OAuth connection, turns an insufficient-scope error into a {@link LoginRequiredError} and
   * saves the missing scope for the next login. Any other error is returned unchanged.
   */
  #convertScopeError(error: unknown): unknown {
    if (!(error instanceof InsufficientScopeError) || !this.#tokenProvider) return error;
    this.#tokenProvider.saveChallenge(error.requiredScope, error.resourceMetadataUrl);
    return new LoginRequiredError("needs a login with more scopes");
  }
}
