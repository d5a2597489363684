/** One server through a conversation: approved once, started when needed, and again if it dies. */
import {
  type CallContext,
  clip,
  type McpStartAction,
  perform,
  Refusal,
  type Supervision,
  type ToolResult,
} from "../core/mod.ts";
import { networkFetch } from "../model/mod.ts";
import { type Caller, Connection, Forgotten, type Network } from "./connection.ts";
import { elicit } from "./elicit.ts";
import { commandLine, type Server } from "./entry.ts";
import { type Launch, launchOf, type Surroundings } from "./launch.ts";
import { logIn } from "./login.ts";
import { Logins } from "./logins.ts";
import { type Operation, operationsOf } from "./operations.ts";
import { toolResult } from "./result.ts";

const MAX_INSTRUCTIONS = 16_000;

/** The agent that needs a server. */
export interface Asker extends Supervision {
  /** Gives undefined when nobody is there to answer. */
  ask?(question: string, signal: AbortSignal): Promise<string | undefined>;
}

export class Link {
  readonly #network: Network;
  readonly #closing = new AbortController();
  #launch?: Launch;
  #connection?: Connection;
  #opening?: Promise<Connection>;
  #listed?: { from: Connection["tools"]; operations: Operation[] };

  constructor(readonly server: Server, private readonly surroundings: Surroundings) {
    const { env, places } = surroundings;
    this.#network = { fetch: networkFetch(env), logins: new Logins(places.state) };
  }

  /** What it offered when it was last heard from. */
  get operations(): readonly Operation[] {
    const connection = this.#connection;
    if (connection && connection.tools !== this.#listed?.from) {
      this.#listed = { from: connection.tools, operations: operationsOf(connection) };
    }
    return this.#listed?.operations ?? [];
  }

  get instructions(): string {
    const text = this.#connection?.masked(this.#connection.client.getInstructions() ?? "") ?? "";
    return clip(text.trim(), MAX_INSTRUCTIONS);
  }

  open(asker: Supervision, signal: AbortSignal): Promise<Connection> {
    if (this.#connection && !this.#connection.closed) return Promise.resolve(this.#connection);
    const either = AbortSignal.any([signal, this.#closing.signal]);
    return this.#opening ??= this.#approved(asker, either)
      .then((launch) => Connection.open(launch, this.#network, either))
      .then((connection) => this.#connection = connection)
      .finally(() => this.#opening = undefined);
  }

  /** @param folder Where output that does not fit is saved. */
  async call(
    operation: Operation,
    input: Record<string, unknown>,
    { signal, progress }: Omit<CallContext, "id">,
    asker: Asker,
    folder: string,
  ): Promise<ToolResult> {
    let unanswered: string | undefined;
    const caller: Caller = {
      signal,
      progress,
      elicit: async (request, signal) => {
        const ask = async (question: string) => await asker.ask?.(question, signal);
        const answer = await elicit(this.server.name, request, ask);
        if (!answer) unanswered = request.message;
        return answer ?? { action: "cancel" };
      },
    };
    const send = async (): Promise<ToolResult> => {
      const connection = await this.open(asker, signal);
      const result = await connection.request(
        (options) => operation.send(connection.client, input, options),
        caller,
      );
      return toolResult(result, { folder, masked: (text) => connection.masked(text) });
    };
    try {
      const result = await send().catch((error) =>
        error instanceof Forgotten ? send() : Promise.reject(error)
      );
      if (unanswered === undefined) return result;
    } catch (error) {
      if (unanswered === undefined) throw error;
    }
    const reason = `Nobody was there to answer the MCP server ${this.server.name}: ${unanswered}`;
    return { text: reason, failed: true, end: { status: "needs-input", text: "", reason } };
  }

  /** @param show Takes the user to the address at which to log in. */
  async logIn(asker: Supervision, show: (url: URL) => void, signal: AbortSignal): Promise<void> {
    await logIn(await this.#approved(asker, signal), this.#network, show, signal);
  }

  close(): void {
    this.#closing.abort();
    this.#connection?.close();
  }

  /** The one way to a launch. For a project's server it leads through the Gate. */
  async #approved(asker: Supervision, signal: AbortSignal): Promise<Launch> {
    if (this.#launch) return this.#launch;
    const launch = launchOf(this.server, this.surroundings);
    const actions = this.server.source === "project" ? [startAction(this.server, launch)] : [];
    try {
      return this.#launch = await perform({ actions, run: () => launch }, asker, signal);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      throw new Refusal(
        `The project's MCP server ${launch.name} was not started. ${error.message}`,
      );
    }
  }
}

/** Shows the entry as written, so that no variable's value reaches the screen or a log. */
function startAction(
  { name, alias, entry, folder }: Server,
  { variables }: Launch,
): McpStartAction {
  return {
    kind: "mcp-start",
    server: name,
    alias,
    target: commandLine(entry),
    cwd: folder,
    definition: JSON.stringify(entry),
    variables,
  };
}
