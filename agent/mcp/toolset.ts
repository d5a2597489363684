/** Selects and names the MCP tools that one run of a skill offers to the model. */
import * as z from "zod";
import {
  type CallInput,
  errorForUser,
  joinParagraphs,
  type Message,
  parseJsonObject,
  type Tool,
  type ToolCall,
  toolFromSchema,
} from "../core/mod.ts";
import { findServerByName, normalizeServerName, type ServerDefinition } from "./definition.ts";
import { createReadResultTool, type ResultContext } from "./long_result.ts";
import type { ManagedServer, McpCaller } from "./managed_server.ts";
import { mcpToolName } from "./schema.ts";
import type { ServerTool } from "./server_tools.ts";
import { findMentionedServers, notConfiguredMessage, type ServerRequest } from "./skill.ts";
import {
  CALL_TOOL,
  createCallTool,
  describeOmittedTools,
  takeWithinWindow,
  USE_SERVER_TOOL,
} from "./tool_budget.ts";

const USE_SERVER_INPUT = z.object({
  name: z.string(),
  tools: z.array(z.string()).optional().describe("only these"),
});

/** The servers that a skill's subagent can choose from, and the limits on its MCP tools. */
export interface McpToolsetOptions extends McpCaller {
  servers: readonly ServerDefinition[];
  getServer(definition: ServerDefinition): Promise<ManagedServer>;
  /** Whether deny rules and allowed-tools permit `tool`, or if omitted, any of the server's. */
  isAllowed(query: { server: string; alias?: string; tool?: string }): boolean;
  /** Why `isAllowed` refuses a server, worded to follow "is blocked". */
  explainBlock(query: { server: string; alias?: string }): string;
  /** The most tools that the toolset may offer, including knack's own three. */
  maxTools: number;
  /** Returns the `outputDir` of {@link ResultContext}. */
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
  /** The tools requested by name, oldest first. They have priority when not all tools fit. */
  readonly #requestedNames = new Set<string>();
  /** The context window that the latest list was made for, in tokens. */
  #window = Infinity;
  /** Undefined if the skill is not allowed to use any server. */
  readonly #useServerTool?: Tool;
  readonly #resultContext = (): ResultContext => ({
    outputDir: this.options.makeOutputDir(),
    window: this.#window,
  });

  constructor(private readonly options: McpToolsetOptions) {
    const allowed = options.servers.filter(({ name, alias }) =>
      options.isAllowed({ server: name, alias })
    );
    if (allowed.length === 0) return;
    const names = allowed.map(({ name }) => name).join(", ");
    this.#useServerTool = toolFromSchema({
      name: USE_SERVER_TOOL,
      description: `Add the tools of an MCP server to yours. Configured: ${names}`.slice(0, 1024),
      schema: USE_SERVER_INPUT,
      plan: (input) => ({
        actions: [],
        run: (signal) => this.#runUseServer(toServerRequest(input), signal),
      }),
    });
  }

  /**
   * The tools for a request. The list changes only when the model adds tools that it was not
   * offered, a server changes its tools, or the window turns out to have another size.
   *
   * @param window The size of the model's context window, in tokens.
   * @param wrap Applied to each tool, also when it is called through `call_mcp_tool`.
   */
  list(window: number, wrap: (tool: Tool) => Tool): Tool[] {
    if (!this.#useServerTool) return [];
    this.#window = window;
    const { listed, omitted } = this.#splitWantedTools();
    // Listed before any result is cut, since adding it then would miss the prompt cache.
    const reader = this.#attachments.length > 0 ? [createReadResultTool(this.#resultContext)] : [];
    const tools = [this.#useServerTool, ...reader, ...listed].map(wrap);
    if (omitted.length === 0) return tools;
    const findWrapped = (name: string): Tool | undefined => {
      const tool = this.findUnlisted(name);
      return tool && wrap(tool);
    };
    return [...tools, createCallTool(omitted, window, findWrapped)];
  }

  /** Any tool of the attached servers that the skill may use, by its name in requests. */
  findUnlisted(name: string): Tool | undefined {
    const found = this.#allowedTools().find((it) => it.name === name);
    return found && this.#createTool(found);
  }

  /**
   * Connects to a server and adds the requested tools. Returns text for the model, which can be
   * empty: the server's instructions (the first time only), and the names of its tools that nobody
   * has requested.
   */
  async addServer(request: ServerRequest, signal: AbortSignal): Promise<string> {
    const { servers, getServer, isAllowed, explainBlock } = this.options;
    const definition = findServerByName(request.name, servers);
    if (!definition) throw new Error(notConfiguredMessage(request));
    const { name, alias } = definition;
    if (!isAllowed({ server: name, alias })) {
      throw new Error(
        `The MCP server ${name} is blocked ${explainBlock({ server: name, alias })}`,
      );
    }
    const server = await getServer(definition);
    await server.connect(this.options, signal);
    server.reportLeftOutTools(this.options);

    const existing = this.#attachments.find((it) => it.server === server);
    const attachment = existing ?? this.#attach(server, request.name);
    const allowed = this.#allowedTools().filter((it) => it.attachment === attachment);
    const matches = request.tools.map((tool) => allowed.find((it) => hasName(it, tool))?.name);
    // Once all of a server's tools are wanted, giving one priority would only change the list.
    if (!attachment.wantsAllTools) {
      for (const match of matches) if (match) this.#requestedNames.add(match);
    }
    // A skill may use a tool's outdated name. Offer all tools, so the model can find the new one.
    attachment.wantsAllTools ||= request.wantsAllTools || matches.includes(undefined);

    const others = allowed.filter((it) => !this.#isWanted(it)).map((it) => it.serverTool.name);
    return joinParagraphs(
      !existing && server.instructions && `The MCP server ${name} says:\n${server.instructions}`,
      !existing && server.leftOutNote,
      others.length > 0 &&
        `${USE_SERVER_TOOL} can add these tools of ${name} by name: ${others.join(", ")}`,
    );
  }

  /** Runs a `use_mcp_server` call. A failure is shown to the user as well as to the model. */
  async #runUseServer(request: ServerRequest, signal: AbortSignal): Promise<string> {
    const before = new Set(this.#splitWantedTools().listed.map(({ name }) => name));
    const instructions = await this.addServer(request, signal).catch((error) => {
      if (!signal.aborted) this.options.emit({ type: "notice", text: errorForUser(error) });
      throw error;
    });
    const { listed, omitted } = this.#splitWantedTools();
    const added = listed.map(({ name }) => name).filter((name) => !before.has(name));
    const requested = this.#allowedTools()
      .filter((it) => request.tools.some((tool) => hasName(it, tool))).map(({ name }) => name);
    const definitions = describeOmittedTools(omitted.filter((it) => requested.includes(it.name)));
    return joinParagraphs(
      (added.length > 0 || !definitions) && `New tools: ${added.join(", ") || "none"}`,
      definitions,
      !definitions && omitted.length > 0 &&
        `These do not fit among your tools. Ask for one by name to get its parameters: ${
          omitted.map(({ name }) => name).join(", ")
        }`,
      instructions,
    );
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

  #isWanted({ attachment, name }: AttachedTool): boolean {
    return attachment.wantsAllTools || this.#requestedNames.has(name);
  }

  /** The requested tools that fit a request, and the others. Both are in the servers' order. */
  #splitWantedTools(): { listed: Tool[]; omitted: Tool[] } {
    const wanted = this.#allowedTools().filter((it) => this.#isWanted(it))
      .map((it) => this.#createTool(it));
    const requested = [...this.#requestedNames];
    const rank = ({ name }: Tool): number =>
      requested.includes(name) ? requested.indexOf(name) : requested.length;
    const byPriority = wanted.toSorted((a, b) => rank(a) - rank(b));
    const fitting = new Set(takeWithinWindow(byPriority, this.#window, this.options.maxTools - 2));
    return {
      listed: wanted.filter((it) => fitting.has(it)),
      omitted: wanted.filter((it) => !fitting.has(it)),
    };
  }

  #createTool({ attachment: { server }, serverTool, name }: AttachedTool): Tool {
    const { name: serverName, alias, folder: cwd, pluginRoot } = server.definition;
    const { options } = this;
    const resultContext = this.#resultContext;
    return {
      name,
      description: serverTool.description,
      parameters: serverTool.parameters,
      plan(args, { progress }) {
        const input = args as Record<string, unknown>;
        const tool = serverTool.name;
        const target = { server: serverName, alias, ...pluginRoot && { pluginRoot } };
        return {
          actions: [{ kind: "mcp-call", ...target, tool, input, cwd }],
          run: (signal) =>
            server.call(serverTool, input, { signal, progress }, options, resultContext()),
        };
      },
    };
  }
}

function toServerRequest({ name, tools = [] }: z.infer<typeof USE_SERVER_INPUT>): ServerRequest {
  return { name, tools, wantsAllTools: tools.length === 0 };
}

/**
 * The requests that give a continued thread the tools it had: its `use_mcp_server` calls, then the
 * tools that it called, since compaction may have removed the former. A server that the thread
 * never used is left out, as the user may have refused to start it.
 *
 * @param attached The requests of the skill itself.
 */
export function findResumedRequests(
  messages: readonly Message[],
  attached: readonly ServerRequest[],
): ServerRequest[] {
  const calls = messages.flatMap((it) => it.role === "assistant" ? it.calls : []);
  const input = (call: ToolCall): CallInput => parseJsonObject(call.arguments) ?? {};
  const called = findMentionedServers(
    calls.map((call) => call.name === CALL_TOOL ? String(input(call).tool) : call.name),
  );
  const inUse = new Set([...attached, ...called].map(({ name }) => name));
  const added = calls.filter(({ name }) => name === USE_SERVER_TOOL)
    .flatMap((call) => USE_SERVER_INPUT.safeParse(input(call)).data ?? []).map(toServerRequest);
  return [...added.filter(({ name }) => inUse.has(name)), ...called];
}

/** Whether `query` is the server's name for a tool, or the model's, with or without its prefix. */
function hasName({ attachment, serverTool, name }: AttachedTool, query: string): boolean {
  return query === serverTool.name || query === name ||
    `mcp__${attachment.namespace}__${query}` === name;
}
