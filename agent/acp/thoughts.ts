/** Merges the reasoning of all agents into an editor's one stream of thoughts. */
import type { ReasoningProgress } from "../core/mod.ts";
import { agentLabel } from "../frontend/mod.ts";
import { escapeMarkdown } from "./markdown.ts";

/** One stretch of an agent's reasoning, from its first chunk to the agent's next event. */
interface Thought {
  agentId: string;
  unsent: string;
  isFinished: boolean;
}

/**
 * An editor joins consecutive thought chunks, which would mix the words of parallel subagents. So
 * one thought streams at a time, and the others wait for it to finish.
 */
export class ThoughtStream {
  /** The first one is streaming. */
  readonly #queue: Thought[] = [];

  constructor(private readonly send: (text: string) => void) {}

  /** A subagent's thought starts with its name. */
  add({ agent, agentId, text }: ReasoningProgress): void {
    const thought = this.#queue.find((it) => it.agentId === agentId && !it.isFinished);
    if (thought) thought.unsent += text;
    else {
      const label = agent.length > 0 ? `**${escapeMarkdown(agentLabel(agent))}**\n\n` : "";
      this.#queue.push({ agentId, unsent: label + text, isFinished: false });
    }
    this.#flush();
  }

  /** Adds a whole paragraph, after any reasoning that is streaming. */
  addParagraph(text: string): void {
    this.#queue.push({ agentId: "", unsent: text, isFinished: true });
    this.#flush();
  }

  /** Finishes the thought of one agent, or by default those of all. */
  finish(agentId?: string): void {
    for (const thought of this.#queue) {
      if (agentId === undefined || thought.agentId === agentId) thought.isFinished = true;
    }
    this.#flush();
  }

  #flush(): void {
    for (; this.#queue[0]?.isFinished; this.#queue.shift()) {
      this.send(`${this.#queue[0].unsent}\n\n`);
    }
    const [streaming] = this.#queue;
    if (!streaming?.unsent) return;
    this.send(streaming.unsent);
    streaming.unsent = "";
  }
}
