/** Selects and names the MCP tools that one run of a skill offers to the model. */
import * as z from "zod";
import { errorMessage, joinParagraphs, type Tool, toolFromSchema } from "../core/mod.ts";
import { findServerByName, normalizeServerName, type ServerDefinition } from "./definition.ts";
import type { ManagedServer, McpCaller } from "./managed_server.ts";
import { mcpToolName } from "./schema.ts";
import type { ServerTool } from "./server_tools.ts";
import { notConfiguredMessage, type ServerRequest } from "./skill.ts";

const USE_SERVER_TOOL = "use_mcp_server";

/** The servers that a skill's subagent can choose from, and the limits on its MCP tools. */
export interface McpToolsetOptions extends McpCaller {
  servers: readonly ServerDefinition[];
  getServer(definition: ServerDefinition): Promise<ManagedServer>;
  /** Whether deny rules and allowed-tools permit `tool`, or if omitted, any of the server's. */
  isAllowed(query: { server: string; alias?: string; tool?: string }): boolean;
  /** The most tools that the toolset may offer, including `use_mcp_server`. */
  maxTools: number;
  /** Creates and returns the folder in which long or binary tool output is saved. */
  makeOutputDir(): string;
}

/** A server that has been added to the toolset. */
interface Attachment {
  server: ManagedServer;
  /** The SERVER in `mcp__SERVER__TOOL`. It follows the skill's spelling, which can be an alias. */
  namespace: string;
  /** If false, only the tools requested by name are offered. */
  wantsAllTools: boolean;
}

interface AttachedTool {
  attachment: Attachment;
  serverTool: ServerTool;
  /** The tool's name in model requests. */
  name: string;
}

/** The MCP tools of one run of a skill, plus `use_mcp_server`, with which the model adds more. */
export class McpToolset {
  readonly #attachments: Attachment[] = [];
  /** The tools requested by name, newest first. They have priority when not all tools fit. */
  #requestedNames: string[] = [];
  /** Undefined if the skill is not allowed to use any server. */
  readonly #useServerTool?: Tool;

  constructor(private readonly options: McpToolsetOptions) {
    const allowed = options.servers.filter(({ name, alias }) =>
      options.isAllowed({ server: name, alias })
    );
    if (allowed.length === 0) return;
    const names = allowed.map(({ name }) => name).join(", ");
    this.#useServerTool = toolFromSchema({
      name: USE_SERVER_TOOL,
      description: `Add the tools of an MCP server to yours. Configured: ${names}`.slice(0, 1024),
      schema: z.object({
        name: z.string(),
        tools: z.array(z.string()).optional().describe("only these"),
      }),
      plan: ({ name, tools = [] }) => ({
        actions: [],
        run: (signal) =>
          this.#runUseServer({ name, tools, wantsAllTools: tools.length === 0 }, signal),
      }),
    });
  }

  /** The list changes when the model adds a server, or a server changes its tools. */
  tools(): Tool[] {
    if (!this.#useServerTool) return [];
    return [this.#useServerTool, ...this.#offeredTools().map((tool) => this.#createTool(tool))];
  }

  /**
   * Connects to a server and adds the requested tools. Returns text for the model, which can be
   * empty: the server's instructions (the first time only), and the names of its tools that are not
   * offered.
   */
  async addServer(request: ServerRequest, signal: AbortSignal): Promise<string> {
    const { servers, getServer, isAllowed } = this.options;
    const definition = findServerByName(request.name, servers);
    if (!definition) throw new Error(notConfiguredMessage(request));
    const { name, alias } = definition;
    if (!isAllowed({ server: name, alias })) {
      throw new Error(
        `The MCP server ${name} is blocked by a deny rule, or by this skill's allowed-tools.`,
      );
    }
    const server = await getServer(definition);
    await server.connect(this.options, signal);

    const existing = this.#attachments.find((it) => it.server === server);
    const attachment = existing ?? this.#attach(server, request.name);
    const allowed = this.#allowedTools().filter((it) => it.attachment === attachment);
    const matches = request.tools.map((tool) => allowed.find((it) => hasName(it, tool))?.name);
    // A skill may use a tool's outdated name. Offer all tools, so the model can find the new one.
    attachment.wantsAllTools ||= request.wantsAllTools || matches.includes(undefined);
    const found = matches.filter((it) => it !== undefined);
    this.#requestedNames = [...new Set([...found, ...this.#requestedNames])];

    const offered = new Set(this.#offeredNames());
    const others = allowed.filter((it) => !offered.has(it.name)).map((it) => it.serverTool.name);
    return joinParagraphs(
      !existing && server.instructions && `The MCP server ${name} says:\n${server.instructions}`,
      others.length > 0 &&
        `${USE_SERVER_TOOL} can add these tools of ${name} by name: ${others.join(", ")}`,
    );
  }

  /** Runs a `use_mcp_server` call. A failure is shown to the user as well as to the model. */
  async #runUseServer(request: ServerRequest, signal: AbortSignal): Promise<string> {
    const before = new Set(this.#offeredNames());
    const instructions = await this.addServer(request, signal).catch((error) => {
      if (!signal.aborted) this.options.emit({ type: "notice", text: errorMessage(error) });
      throw error;
    });
    const added = this.#offeredNames().filter((name) => !before.has(name));
    return joinParagraphs(`New tools: ${added.join(", ") || "none"}`, instructions);
  }

  #attach(server: ManagedServer, requestedName: string): Attachment {
    const isValidName = normalizeServerName(requestedName) === requestedName;
    const namespace = isValidName ? requestedName : server.definition.name;
    const attachment = { server, namespace, wantsAllTools: false };
    this.#attachments.push(attachment);
    return attachment;
  }

  /** Every tool of the attached servers that the skill may use, each with a unique name. */
  #allowedTools(): AttachedTool[] {
    const assigned = new Set<string>();
    return this.#attachments.flatMap((attachment) => {
      const { definition: { name: server, alias }, tools } = attachment.server;
      const qualify = (tool: ServerTool): string => `mcp__${attachment.namespace}__${tool.name}`;
      const qualifiedNames = new Set(tools.map(qualify));
      const allowed = tools.filter((it) =>
        this.options.isAllowed({ server, alias, tool: it.name })
      );
      return allowed.map((serverTool) => {
        // A sanitized name must not take the real name of another tool: `a.b` yields to `a_b`.
        const isTaken = (name: string): boolean =>
          assigned.has(name) || (name !== qualify(serverTool) && qualifiedNames.has(name));
        const name = mcpToolName(attachment.namespace, serverTool.name, isTaken);
        assigned.add(name);
        return { attachment, serverTool, name };
      });
    });
  }

  /** The requested tools that fit `maxTools`, in the servers' order to keep requests stable. */
  #offeredTools(): AttachedTool[] {
    const requested = this.#requestedNames;
    const wanted = this.#allowedTools().filter(({ attachment, name }) =>
      attachment.wantsAllTools || requested.includes(name)
    );
    const rank = ({ name }: AttachedTool): number =>
      requested.includes(name) ? requested.indexOf(name) : requested.length;
    const fitting = new Set(
      wanted.toSorted((a, b) => rank(a) - rank(b)).slice(0, this.options.maxTools - 1),
    );
    return wanted.filter((it) => fitting.has(it));
  }

  #offeredNames(): string[] {
    return this.#offeredTools().map(({ name }) => name);
  }

  #createTool({ attachment: { server }, serverTool, name }: AttachedTool): Tool {
    const { name: serverName, alias, folder: cwd } = server.definition;
    const { options } = this;
    return {
      name,
      description: serverTool.description,
      parameters: serverTool.parameters,
      plan(args, { progress }) {
        const input = args as Record<string, unknown>;
        const tool = serverTool.name;
        return {
          actions: [{ kind: "mcp-call", server: serverName, alias, tool, input, cwd }],
          run: (signal) =>
            server.call(serverTool, input, { signal, progress }, options, options.makeOutputDir()),
        };
      },
    };
  }
}

/** Whether `query` is the server's name for a tool, or the model's, with or without its prefix. */
function hasName({ attachment, serverTool, name }: AttachedTool, query: string): boolean {
  return query === serverTool.name || query === name ||
    `mcp__${attachment.namespace}__${query}` === name;
}
