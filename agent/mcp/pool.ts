/** The entry point for running MCP servers. It imports the SDK-dependent files only when needed. */
import { errorMessage, type Message } from "../core/mod.ts";
import type { Skill } from "../skill/mod.ts";
import type { ServerDefinition } from "./definition.ts";
import type { LaunchContext } from "./launch_config.ts";
import type { ManagedServer, ServerStatus } from "./managed_server.ts";
import { findServerRequests, notConfiguredMessage } from "./skill.ts";
import type { McpToolset, McpToolsetOptions } from "./toolset.ts";

const UNAVAILABLE_SERVER_HINT = "If the task needs that server, stop and tell the user this.";

interface AttachOptions extends Omit<McpToolsetOptions, "getServer"> {
  skill: Skill;
  /** The skill's instructions, which are searched for `mcp__SERVER__TOOL` names. */
  body: string;
  /** The thread that this run continues. The MCP tools called there are attached again. */
  resumedMessages?: readonly Message[];
}

/** What MCP servers contribute to one run of a skill. */
interface AttachedServers {
  /** Paragraphs for the system prompt: the servers' instructions, and start-up errors. */
  serverInstructions: string[];
  /** Undefined if no server is configured. */
  toolset?: McpToolset;
}

/** The MCP servers in use in one conversation, whose agents share one connection per server. */
export class McpServerPool {
  readonly #servers = new Map<ServerDefinition, ManagedServer>();
  #isClosed = false;

  constructor(private readonly context: LaunchContext) {}

  /**
   * Starts the servers that a skill names. An unavailable server is reported to the user and the
   * model, and the skill still runs. For a server's own `mcp:NAME` skill, this throws instead.
   */
  async attachServers(options: AttachOptions, signal: AbortSignal): Promise<AttachedServers> {
    const { skill, body, resumedMessages = [], emit } = options;
    const requests = findServerRequests(skill, body);
    const reportUnavailable = (text: string): string => {
      emit({ type: "notice", text });
      return `${text}\n${UNAVAILABLE_SERVER_HINT}`;
    };
    if (options.servers.length === 0) {
      const serverInstructions = requests.map(notConfiguredMessage).map(reportUnavailable);
      return { serverInstructions };
    }

    const { findResumedRequests, McpToolset } = await import("./toolset.ts");
    const toolset = new McpToolset({ ...options, getServer: (definition) => this.get(definition) });
    const instructions: string[] = [];
    const unavailable = new Set<string>();
    for (const request of [...requests, ...findResumedRequests(resumedMessages, requests)]) {
      if (unavailable.has(request.name)) continue;
      try {
        const text = await toolset.addServer(request, signal);
        // A continued thread already has the other texts, and must keep its system prompt.
        if (requests.includes(request)) instructions.push(text);
      } catch (error) {
        if (signal.aborted || skill.source === "mcp") throw error;
        unavailable.add(request.name);
        instructions.push(reportUnavailable(errorMessage(error)));
      }
    }
    return { serverInstructions: instructions.filter(Boolean), toolset };
  }

  /** The conversation's instance of a server. This loads the MCP SDK, but starts nothing. */
  async get(definition: ServerDefinition): Promise<ManagedServer> {
    const { ManagedServer } = await import("./managed_server.ts");
    if (this.#isClosed) throw new Error("The conversation has ended.");
    if (!this.#servers.has(definition)) {
      this.#servers.set(definition, new ManagedServer(definition, this.context));
    }
    return this.#servers.get(definition)!;
  }

  /** Starts nothing, and does not load the MCP SDK. */
  status(definition: ServerDefinition): ServerStatus {
    return this.#servers.get(definition)?.status ?? { state: "not started", tools: [] };
  }

  close(): void {
    this.#isClosed = true;
    for (const server of this.#servers.values()) server.close();
  }
}
