/** The servers that one conversation has in use, which its agents share. */
import { type Message, messageOf, type Tool } from "../core/mod.ts";
import type { Skill } from "../skill/mod.ts";
import type { Server } from "./entry.ts";
import type { KitOptions } from "./kit.ts";
import type { Surroundings } from "./launch.ts";
import type { Link } from "./link.ts";
import { notConfigured, wishesOf } from "./skill.ts";

const NONE_CONFIGURED =
  "No MCP server is configured. If the task needs one, stop and tell the user which, and to add it with: knack mcp add NAME URL, or knack mcp add NAME -- COMMAND";
const IF_NEEDED = "If the task needs that server, stop and tell the user this.";

/** One run of a skill. */
export interface SkillRun extends Omit<KitOptions, "linkTo"> {
  skill: Skill;
  body: string;
  /** The thread that it goes on with. The tools that were called there are taken up again. */
  earlier?: readonly Message[];
}

export interface Equipment {
  /** Paragraphs for the agent's instructions. */
  guidance: string[];
  tools(): Tool[];
}

export class Servers {
  readonly #links = new Map<Server, Link>();
  #closed = false;

  constructor(private readonly surroundings: Surroundings) {}

  /**
   * Starts the servers that a skill names. One that cannot be had is reported and the skill goes on,
   * unless it is that server's own skill, for which this throws.
   */
  async equip(run: SkillRun, signal: AbortSignal): Promise<Equipment> {
    const { skill, body, earlier = [], emit } = run;
    const called = earlier.flatMap((it) => it.role === "assistant" ? it.calls : []);
    const wishes = wishesOf(skill, [body, ...called.map(({ name }) => name)]);
    const report = (text: string): string => {
      emit({ type: "notice", text });
      return `${text}\n${IF_NEEDED}`;
    };
    if (run.servers.length === 0) {
      const general = wishes.length === 0 && /\bMCP\b/.test(body) ? [NONE_CONFIGURED] : [];
      return { guidance: [...wishes.map(notConfigured).map(report), ...general], tools: () => [] };
    }

    const { Kit } = await import("./kit.ts");
    const kit = new Kit({ ...run, linkTo: (it) => this.linkTo(it) });
    const guidance: string[] = [];
    for (const wish of wishes) {
      try {
        guidance.push(await kit.take(wish, signal));
      } catch (error) {
        if (signal.aborted || skill.source === "mcp") throw error;
        guidance.push(report(messageOf(error)));
      }
    }
    return { guidance: guidance.filter(Boolean), tools: () => kit.tools() };
  }

  /** This is where the SDK is loaded. */
  async linkTo(server: Server): Promise<Link> {
    const { Link } = await import("./link.ts");
    if (this.#closed) throw new Error("The conversation has ended.");
    if (!this.#links.has(server)) this.#links.set(server, new Link(server, this.surroundings));
    return this.#links.get(server)!;
  }

  close(): void {
    this.#closed = true;
    for (const link of this.#links.values()) link.close();
  }
}
