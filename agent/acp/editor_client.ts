/** The requests and notifications that knack sends to an editor. */
import type {
  AgentContext,
  ClientCapabilities,
  SessionUpdate,
  ToolCallUpdate,
} from "@agentclientprotocol/sdk";
import { unlessAborted } from "../core/mod.ts";
import type { ChoiceOption } from "./approval.ts";

/** A connected editor, and what it declared that it supports. */
export interface EditorConnection {
  client: AgentContext;
  capabilities: ClientCapabilities;
}

/** Sends to the editor on behalf of one session. Every request rejects when its signal aborts. */
export class EditorClient {
  /** Must be set before anything is sent. */
  sessionId = "";
  /** The updates that wait for {@link release}. An editor drops those of an unknown session. */
  #held?: SessionUpdate[] = [];
  /** The JSON of the last update of each kind that {@link sendState} has sent. */
  readonly #sentStates = new Map<string, string>();

  constructor(private readonly connection: EditorConnection) {}

  /** Sends the updates so far, and later ones at once. Call it when the editor knows the session. */
  release(): void {
    const held = this.#held ?? [];
    this.#held = undefined;
    for (const update of held) this.sendUpdate(update);
  }

  /** Sends an update that replaces the last one of its kind, unless the two are equal. */
  sendState(update: SessionUpdate): void {
    const json = JSON.stringify(update);
    if (json === this.#sentStates.get(update.sessionUpdate)) return;
    this.#sentStates.set(update.sessionUpdate, json);
    this.sendUpdate(update);
  }

  sendUpdate(update: SessionUpdate): void {
    if (this.#held) return void this.#held.push(update);
    // Sending fails only once the editor has gone, and the end of stdin then closes the session.
    this.connection.client.notify("session/update", { sessionId: this.sessionId, update })
      .catch(() => {});
  }

  /** Returns the chosen option's id. An error, or an id that was not offered, counts as "no". */
  async requestPermission(
    toolCall: ToolCallUpdate,
    options: ChoiceOption[],
    signal: AbortSignal,
  ): Promise<ChoiceOption["optionId"] | "cancelled"> {
    const request = this.connection.client.request(
      "session/request_permission",
      { sessionId: this.sessionId, toolCall, options },
      { cancellationSignal: signal },
    );
    const outcome = (await responseOrUndefined(request, signal))?.outcome;
    if (outcome?.outcome === "cancelled") return "cancelled";
    const chosenId = outcome?.outcome === "selected" ? outcome.optionId : undefined;
    return options.find(({ optionId }) => optionId === chosenId)?.optionId ?? "no";
  }

  /**
   * Asks a question in a form with one text field. Returns undefined if the editor cannot show the
   * form, and a result without `answer` if the user dismissed it.
   */
  async askInForm(message: string, signal: AbortSignal): Promise<{ answer?: string } | undefined> {
    const { client, capabilities } = this.connection;
    if (!capabilities.elicitation?.form) return undefined;
    const request = client.request("elicitation/create", {
      sessionId: this.sessionId,
      mode: "form",
      message,
      requestedSchema: {
        type: "object",
        properties: { answer: { type: "string", title: "Answer" } },
      },
    }, { cancellationSignal: signal });
    const response = await responseOrUndefined(request, signal);
    if (!response) return undefined;
    if (response.action !== "accept") return {};
    return { answer: String((response.content as { answer?: unknown } | undefined)?.answer ?? "") };
  }
}

/** Undefined if the editor responds with an error. Rejects if the signal has aborted. */
async function responseOrUndefined<T>(
  request: Promise<T>,
  signal: AbortSignal,
): Promise<T | undefined> {
  const response = await unlessAborted(request.catch(() => undefined), signal);
  signal.throwIfAborted();
  return response;
}
