/** One live connection to a server. Whatever goes wrong comes out as a sentence for the model. */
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
import manifest from "../../deno.json" with { type: "json" };
import { oneLine, truncateMiddle } from "../core/mod.ts";
import type { Fetch } from "../model/mod.ts";
import { describeServerFailure } from "./failure.ts";
import { createHttpTransport } from "./http.ts";
import type { LaunchConfig } from "./launch_config.ts";
import type { LoginStore } from "./login_store.ts";
import { LoginRequiredError, SILENT_LOGGER, StoredTokenProvider } from "./oauth.ts";
import { IdleTimeout } from "./idle_timeout.ts";
import { redactSecrets } from "../secrets/mod.ts";
import { RESPONSE_TOO_LARGE, StdioTransport } from "./stdio.ts";

/** Some older servers ignore the question of which revision they speak. */
const PROBE_MS = 2000;
/** For a server that let a call time out to show that it still answers. */
const PULSE_MS = 2000;
/** {@link IdleTimeout} keeps the time, since the SDK's clock would run on while the user types. */
const NEVER_MS = 2 ** 31 - 1;
const MAX_PAGES = 1000;
/** Characters of an error, and of stderr, that go into a result. */
const SHOWN = 2000;

export interface HttpContext {
  fetch: Fetch;
  logins: LoginStore;
}

/** Who a request is made for. */
export interface RequestContext {
  signal: AbortSignal;
  progress?(text: string): void;
  elicit?(request: ElicitRequestParams, signal: AbortSignal): Promise<ElicitResult>;
}

/** The server no longer knows this connection, and has not acted on the request. */
export class SessionExpiredError extends Error {}

export class McpConnection {
  tools: readonly ListedTool[] = [];
  closed = false;
  readonly client: Client;
  readonly #transport: Transport;
  readonly #login?: StoredTokenProvider;
  readonly #waiting: { caller: RequestContext; patience: IdleTimeout }[] = [];
  #flooded = false;
  #stale = false;
  #listing?: Promise<void>;

  /** Agrees on a revision of the protocol, and lists the tools. */
  static async open(
    launch: LaunchConfig,
    network: HttpContext,
    signal: AbortSignal,
  ): Promise<McpConnection> {
    const patience = new IdleTimeout(launch.startMs, signal);
    const attempt = (probeMs?: number): Promise<McpConnection> =>
      new McpConnection(launch, network, probeMs).#connect(patience);
    const isProgram = "argv" in launch.target;
    try {
      return await attempt(isProgram ? Math.min(PROBE_MS, launch.startMs / 2) : NEVER_MS);
    } catch (error) {
      const cause = (error as Error).cause;
      if (patience.signal.aborted || cause instanceof LoginRequiredError) throw error;
      // A slow starter missed the question, and speaks only the newer revision.
      if (isProgram && cause instanceof ProtocolError) return await attempt(NEVER_MS);
      // Others end or fail at a question that they do not know.
      const mayBeOld = cause instanceof SdkError &&
        (isProgram || cause.code === SdkErrorCode.EraNegotiationFailed);
      if (mayBeOld) return await attempt();
      throw error;
    } finally {
      patience.end();
    }
  }

  private constructor(
    private readonly launch: LaunchConfig,
    network: HttpContext,
    probeMs?: number,
  ) {
    const { target } = launch;
    if ("argv" in target) this.#transport = new StdioTransport(target);
    else {
      if (!target.headers.authorization) {
        this.#login = new StoredTokenProvider(target, network.logins, network.fetch);
      }
      this.#transport = createHttpTransport(target, network.fetch, this.#login, () => {
        this.#flooded = true;
        this.close();
      });
    }
    const probes = probeMs && !("sse" in target && target.sse);
    this.client = new Client({ name: "knack", version: manifest.version }, {
      logger: SILENT_LOGGER,
      capabilities: { elicitation: { form: { applyDefaults: true }, url: {} } },
      versionNegotiation: probes ? { mode: "auto", probe: { timeoutMs: probeMs } } : undefined,
      listMaxPages: MAX_PAGES,
      listChanged: {
        tools: { autoRefresh: false, debounceMs: 0, onChanged: () => this.#toolsChanged() },
      },
    });
    this.client.onclose = () => this.closed = true;
    this.client.setRequestHandler(
      "elicitation/create",
      ({ params }, { mcpReq }) => this.#elicit(params, mcpReq.signal),
    );
  }

  /** Makes one request, which lasts as long as the server shows signs of life. */
  async request<T>(
    send: (options: RequestOptions) => Promise<T>,
    caller: RequestContext,
  ): Promise<T> {
    const waiter = { caller, patience: new IdleTimeout(this.launch.callMs, caller.signal) };
    const { patience } = waiter;
    const onprogress = ({ progress, total, message = "" }: Progress): void => {
      patience.renew();
      const count = total ? `${progress}/${total}` : progress;
      caller.progress?.(`${oneLine(`${count} ${this.redact(message)}`, 200)}\n`);
    };
    this.#waiting.push(waiter);
    try {
      const result = await send({ signal: patience.signal, timeout: NEVER_MS, onprogress });
      // The next request to the model is to have the tools that this call brought.
      if (this.#stale) this.#toolsChanged();
      await patience.race(this.#listing).catch(() => {});
      return result;
    } catch (error) {
      caller.signal.throwIfAborted();
      const explained = this.#explain(error, patience);
      if (this.#isForgotten(error)) {
        this.close();
        throw new SessionExpiredError(explained);
      }
      if (patience.ranOut) await this.#list({ timeout: PULSE_MS }).catch(() => this.close());
      throw new Error(explained);
    } finally {
      patience.end();
      this.#waiting.splice(this.#waiting.indexOf(waiter), 1);
    }
  }

  /** A text of the server's without the tokens that it was given. */
  redact(text: string): string {
    return redactSecrets(text, [...this.launch.secrets, ...this.#login?.secrets ?? []]);
  }

  close(): void {
    this.closed = true;
    this.#transport.close().catch(() => {});
  }

  async #connect(patience: IdleTimeout): Promise<this> {
    const options = { signal: patience.signal, timeout: NEVER_MS };
    try {
      // The SDK does not hand the signal to its first question.
      await patience.race(this.client.connect(this.#transport, options));
      await this.#list(options);
      return this;
    } catch (cause) {
      const explained = this.#explain(cause, patience);
      this.close();
      if (!patience.ranOut) patience.signal.throwIfAborted();
      throw new Error(explained, { cause });
    }
  }

  async #list(options: RequestOptions): Promise<void> {
    this.#stale = false;
    const { tools } = await this.client.listTools(undefined, { ...options, cacheMode: "refresh" });
    this.tools = tools;
  }

  /** A change during a listing waits for the next call, or a server could keep knack listing. */
  #toolsChanged(): void {
    this.#stale = true;
    this.#listing ??= this.#list({ timeout: this.launch.callMs })
      .catch(() => void (this.#stale = true))
      .finally(() => this.#listing = undefined);
  }

  /** The older revision does not say which call a question belongs to. The newest is the best guess. */
  async #elicit(request: ElicitRequestParams, withdrawn: AbortSignal): Promise<ElicitResult> {
    const waiting = [...this.#waiting];
    const newest = waiting.at(-1);
    if (!newest?.caller.elicit) return { action: "cancel" };
    for (const { patience } of waiting) patience.pause();
    try {
      const signal = AbortSignal.any([withdrawn, newest.patience.signal]);
      return await newest.caller.elicit(
        { ...request, message: this.redact(request.message) },
        signal,
      );
    } finally {
      for (const { patience } of waiting) patience.resume();
    }
  }

  /** The protocol has 404 for an unknown session, and many servers answer 400. */
  #isForgotten(error: unknown): boolean {
    return error instanceof SdkHttpError && !!this.#transport.sessionId &&
      (error.status === 404 || (error.status === 400 && /session/i.test(error.message)));
  }

  #explain(error: unknown, patience: IdleTimeout): string {
    const stdio = this.#transport instanceof StdioTransport ? this.#transport : undefined;
    const fate = this.#flooded ? RESPONSE_TOO_LARGE : stdio?.fate;
    const silence = patience.ranOut &&
      `gave no answer for ${patience.ms / 1000} s. To wait longer, set timeout in its entry`;
    const what = fate ?? (silence || describeServerFailure(this.#forLogin(error), this.launch));
    // Cutting comes after masking, or half a token could stay.
    const sentence = truncateMiddle(this.redact(what), SHOWN).replace(/\.$/, "");
    const isAnswer = error instanceof ProtocolError && !fate && !silence;
    const stderr = isAnswer ? "" : this.redact(stdio?.stderr ?? "").trim().slice(-SHOWN);
    const aside = stderr && `\nThe end of its stderr:\n${stderr}`;
    return `The MCP server ${this.launch.name} ${sentence}.${aside}`;
  }

  /** A lack of scope is a need for another login, where a login is how knack gets in. */
  #forLogin(error: unknown): unknown {
    if (!(error instanceof InsufficientScopeError) || !this.#login) return error;
    this.#login.keepChallenge(error.requiredScope, error.resourceMetadataUrl);
    return new LoginRequiredError("needs a login that allows more");
  }
}
