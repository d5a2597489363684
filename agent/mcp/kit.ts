/** The MCP tools of one run of a skill. */
import * as z from "zod";
import { messageOf, type Tool, toolFromSchema } from "../core/mod.ts";
import { type Server, serverName, serverNamed } from "./entry.ts";
import type { Asker, Link } from "./link.ts";
import type { Operation } from "./operations.ts";
import { toolName } from "./schema.ts";
import { notConfigured, type Wish } from "./skill.ts";

const ASK_TOOL = "use_mcp_server";

export interface KitOptions extends Asker {
  servers: readonly Server[];
  linkTo(server: Server): Promise<Link>;
  /** Whether the user's rules and the skill's limits leave any use for a server, or for one tool. */
  mayUse(what: { server: string; alias?: string; tool?: string }): boolean;
  /** How many tools a request has room for beside the agent's others. */
  room: number;
  /** Makes the folder in which output that does not fit is saved. */
  folder(): string;
}

/** A server under the name that the skill has for it, and which of its tools are wanted. */
interface Holding {
  link: Link;
  spelling: string;
  all: boolean;
}

interface Held {
  holding: Holding;
  operation: Operation;
  name: string;
}

export class Kit {
  readonly #holdings: Holding[] = [];
  /** Tools asked for by name, the latest first. They are the last to be left out. */
  #named: string[] = [];
  /** Absent where the skill may use no server. */
  readonly #askTool?: Tool;

  constructor(private readonly options: KitOptions) {
    const usable = options.servers.filter(({ name, alias }) =>
      options.mayUse({ server: name, alias })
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
  async take(wish: Wish, signal: AbortSignal): Promise<string> {
    const { servers, linkTo, mayUse } = this.options;
    const server = serverNamed(wish.name, servers);
    if (!server) throw new Error(notConfigured(wish));
    if (!mayUse({ server: server.name, alias: server.alias })) {
      throw new Error(
        `The MCP server ${server.name} is ruled out by a deny rule, or by this skill's allowed-tools.`,
      );
    }
    const link = await linkTo(server);
    await link.open(this.options, signal);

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

  async #grant(wish: Wish, signal: AbortSignal): Promise<string> {
    const before = new Set(this.#offered().map(({ name }) => name));
    const guidance = await this.take(wish, signal).catch((error) => {
      if (!signal.aborted) this.options.emit({ type: "notice", text: messageOf(error) });
      throw error;
    });
    const added = this.#offered().map(({ name }) => name).filter((name) => !before.has(name));
    return `New tools: ${added.join(", ") || "none"}\n\n${guidance}`.trim();
  }

  #hold(link: Link, written: string): Holding {
    const spelling = serverName(written) === written ? written : link.server.name;
    const known = this.#holdings.find((it) => it.link === link);
    if (known) return known;
    this.#holdings.push({ link, spelling, all: false });
    return this.#holdings.at(-1)!;
  }

  /** Every tool of the held servers that the skill may use, under the name that the model gets. */
  #available(): Held[] {
    const taken = new Set<string>();
    return this.#holdings.flatMap((holding) => {
      const { server: { name: server, alias }, operations } = holding.link;
      const real = new Set(operations.map(({ name }) => `mcp__${holding.spelling}__${name}`));
      const usable = operations.filter(({ name }) =>
        this.options.mayUse({ server, alias, tool: name })
      );
      return usable.map((operation) => {
        const own = `mcp__${holding.spelling}__${operation.name}`;
        const isTaken = (it: string): boolean => taken.has(it) || (it !== own && real.has(it));
        const name = toolName(holding.spelling, operation.name, isTaken);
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
      wanted.toSorted((a, b) => rank(a) - rank(b)).slice(0, this.options.room - 1),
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
            this.options.folder(),
          ),
      }),
    };
  }
}

function isCalled({ holding, operation, name }: Held, tool: string): boolean {
  return [tool, `mcp__${holding.spelling}__${tool}`].includes(name) || tool === operation.name;
}
