/** The servers that one conversation has in use, which its agents share. */
import { errorMessage, type Message, type Tool } from "../core/mod.ts";
import type { Skill } from "../skill/mod.ts";
import type { ServerDefinition } from "./definition.ts";
import type { McpToolsetOptions } from "./toolset.ts";
import type { LaunchContext } from "./launch_config.ts";
import type { ManagedServer } from "./managed_server.ts";
import { findServerRequests, notConfiguredMessage } from "./skill.ts";

const NONE_CONFIGURED =
  "No MCP server is configured. If the task needs one, stop and tell the user which, and to add it with: knack mcp add NAME URL, or knack mcp add NAME -- COMMAND";
const IF_NEEDED = "If the task needs that server, stop and tell the user this.";

/** One run of a skill. */
export interface AttachOptions extends Omit<McpToolsetOptions, "linkTo"> {
  skill: Skill;
  body: string;
  /** The thread that it goes on with. The tools that were called there are taken up again. */
  resumedMessages?: readonly Message[];
}

export interface AttachedServers {
  /** Paragraphs for the agent's instructions. */
  serverInstructions: string[];
  tools(): Tool[];
}

export class McpServerPool {
  readonly #links = new Map<ServerDefinition, ManagedServer>();
  #closed = false;

  constructor(private readonly surroundings: LaunchContext) {}

  /**
   * Starts the servers that a skill names. One that cannot be had is reported and the skill goes on,
   * unless it is that server's own skill, for which this throws.
   */
  async attachServers(run: AttachOptions, signal: AbortSignal): Promise<AttachedServers> {
    const { skill, body, resumedMessages: earlier = [], emit } = run;
    const called = earlier.flatMap((it) => it.role === "assistant" ? it.calls : []);
    const wishes = findServerRequests(skill, [body, ...called.map(({ name }) => name)]);
    const report = (text: string): string => {
      emit({ type: "notice", text });
      return `${text}\n${IF_NEEDED}`;
    };
    if (run.servers.length === 0) {
      const general = wishes.length === 0 && /\bMCP\b/.test(body) ? [NONE_CONFIGURED] : [];
      return {
        serverInstructions: [...wishes.map(notConfiguredMessage).map(report), ...general],
        tools: () => [],
      };
    }

    const { McpToolset } = await import("./toolset.ts");
    const kit = new McpToolset({ ...run, linkTo: (it) => this.get(it) });
    const guidance: string[] = [];
    for (const wish of wishes) {
      try {
        guidance.push(await kit.take(wish, signal));
      } catch (error) {
        if (signal.aborted || skill.source === "mcp") throw error;
        guidance.push(report(errorMessage(error)));
      }
    }
    return { serverInstructions: guidance.filter(Boolean), tools: () => kit.tools() };
  }

  /** This is where the SDK is loaded. */
  async get(server: ServerDefinition): Promise<ManagedServer> {
    const { ManagedServer } = await import("./managed_server.ts");
    if (this.#closed) throw new Error("The conversation has ended.");
    if (!this.#links.has(server)) {
      this.#links.set(server, new ManagedServer(server, this.surroundings));
    }
    return this.#links.get(server)!;
  }

  close(): void {
    this.#closed = true;
    for (const link of this.#links.values()) link.close();
  }
}
