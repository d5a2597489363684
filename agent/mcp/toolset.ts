/** The MCP tools of one run of a skill. */
import * as z from "zod";
import { errorMessage, type Tool, toolFromSchema } from "../core/mod.ts";
import { findServerByName, normalizeServerName, type ServerDefinition } from "./definition.ts";
import type { ManagedServer, McpCaller } from "./managed_server.ts";
import type { ServerTool } from "./server_tools.ts";
import { mcpToolName } from "./schema.ts";
import { notConfiguredMessage, type ServerRequest } from "./skill.ts";

const ASK_TOOL = "use_mcp_server";

export interface McpToolsetOptions extends McpCaller {
  servers: readonly ServerDefinition[];
  linkTo(server: ServerDefinition): Promise<ManagedServer>;
  /** Whether the user's rules and the skill's limits leave any use for a server, or for one tool. */
  isAllowed(what: { server: string; alias?: string; tool?: string }): boolean;
  /** How many tools a request has room for beside the agent's others. */
  maxTools: number;
  /** Makes the folder in which output that does not fit is saved. */
  makeOutputDir(): string;
}

/** A server under the name that the skill has for it, and which of its tools are wanted. */
interface Holding {
  link: ManagedServer;
  spelling: string;
  all: boolean;
}

interface Held {
  holding: Holding;
  operation: ServerTool;
  name: string;
}

export class McpToolset {
  readonly #holdings: Holding[] = [];
  /** Tools asked for by name, the latest first. They are the last to be left out. */
  #named: string[] = [];
  /** Absent where the skill may use no server. */
  readonly #askTool?: Tool;

  constructor(private readonly options: McpToolsetOptions) {
    const usable = options.servers.filter(({ name, alias }) =>
      options.isAllowed({ server: name, alias })
    );
    if (usable.length === 0) return;
    const names = usable.map(({ name }) => name).join(", ");
    this.#askTool = toolFromSchema({
      name: ASK_TOOL,
      description: `Add the tools of an MCP server to yours. Configured: ${names}`.slice(0, 1024),
      schema: z.object({
        name: z.string(),
        tools: z.array(z.string()).optional().describe("only these"),
      }),
      plan: ({ name, tools = [] }) => ({
        actions: [],
        run: (signal) => this.#grant({ name, tools, all: tools.length === 0 }, signal),
      }),
    });
  }

  /** They change when the agent asks for more, and when a server says so. */
  tools(): Tool[] {
    if (!this.#askTool) return [];
    return [this.#askTool, ...this.#offered().map((held) => this.#tool(held))];
  }

  /** Starts a server and takes up its tools. Returns what the agent is to know of it. */
  async take(wish: ServerRequest, signal: AbortSignal): Promise<string> {
    const { servers, linkTo, isAllowed: mayUse } = this.options;
    const server = findServerByName(wish.name, servers);
    if (!server) throw new Error(notConfiguredMessage(wish));
    if (!mayUse({ server: server.name, alias: server.alias })) {
      throw new Error(
        `The MCP server ${server.name} is ruled out by a deny rule, or by this skill's allowed-tools.`,
      );
    }
    const link = await linkTo(server);
    await link.connect(this.options, signal);

    const isNew = !this.#holdings.some((it) => it.link === link);
    const holding = this.#hold(link, wish.name);
    const own = this.#available().filter((it) => it.holding === holding);
    const named = wish.tools.map((tool) => own.find((it) => isCalled(it, tool))?.name);
    // A skill that knows a tool under an old name can still find it among the rest.
    holding.all ||= wish.all || named.includes(undefined);
    this.#named = [...new Set([...named.filter((it) => it !== undefined), ...this.#named])];

    const offered = new Set(this.#offered().map(({ name }) => name));
    const others = own.filter(({ name }) => !offered.has(name)).map((it) => it.operation.name);
    return [
      isNew && link.instructions && `The MCP server ${server.name} says:\n${link.instructions}`,
      others.length > 0 &&
      `${ASK_TOOL} can add these tools of ${server.name} by name: ${others.join(", ")}`,
    ].filter(Boolean).join("\n\n");
  }

  async #grant(wish: ServerRequest, signal: AbortSignal): Promise<string> {
    const before = new Set(this.#offered().map(({ name }) => name));
    const guidance = await this.take(wish, signal).catch((error) => {
      if (!signal.aborted) this.options.emit({ type: "notice", text: errorMessage(error) });
      throw error;
    });
    const added = this.#offered().map(({ name }) => name).filter((name) => !before.has(name));
    return `New tools: ${added.join(", ") || "none"}\n\n${guidance}`.trim();
  }

  #hold(link: ManagedServer, written: string): Holding {
    const spelling = normalizeServerName(written) === written ? written : link.server.name;
    const known = this.#holdings.find((it) => it.link === link);
    if (known) return known;
    this.#holdings.push({ link, spelling, all: false });
    return this.#holdings.at(-1)!;
  }

  /** Every tool of the held servers that the skill may use, under the name that the model gets. */
  #available(): Held[] {
    const taken = new Set<string>();
    return this.#holdings.flatMap((holding) => {
      const { server: { name: server, alias }, tools: operations } = holding.link;
      const real = new Set(operations.map(({ name }) => `mcp__${holding.spelling}__${name}`));
      const usable = operations.filter(({ name }) =>
        this.options.isAllowed({ server, alias, tool: name })
      );
      return usable.map((operation) => {
        const own = `mcp__${holding.spelling}__${operation.name}`;
        const isTaken = (it: string): boolean => taken.has(it) || (it !== own && real.has(it));
        const name = mcpToolName(holding.spelling, operation.name, isTaken);
        taken.add(name);
        return { holding, operation, name };
      });
    });
  }

  /** The wanted tools that fit, in their servers' order so that a request changes little. */
  #offered(): Held[] {
    const wanted = this.#available().filter((it) =>
      it.holding.all || this.#named.includes(it.name)
    );
    const rank = ({ name }: Held): number =>
      this.#named.includes(name) ? this.#named.indexOf(name) : this.#named.length;
    const fitting = new Set(
      wanted.toSorted((a, b) => rank(a) - rank(b)).slice(0, this.options.maxTools - 1),
    );
    return wanted.filter((it) => fitting.has(it));
  }

  #tool({ holding: { link }, operation, name }: Held): Tool {
    const { name: server, alias, folder: cwd } = link.server;
    return {
      name,
      description: operation.description,
      parameters: operation.parameters,
      plan: (input, { progress }) => ({
        actions: [{
          kind: "mcp-call",
          server,
          alias,
          tool: operation.name,
          input: input as Record<string, unknown>,
          cwd,
        }],
        run: (signal) =>
          link.call(
            operation,
            input as Record<string, unknown>,
            { signal, progress },
            this.options,
            this.options.makeOutputDir(),
          ),
      }),
    };
  }
}

function isCalled({ holding, operation, name }: Held, tool: string): boolean {
  return [tool, `mcp__${holding.spelling}__${tool}`].includes(name) || tool === operation.name;
}
