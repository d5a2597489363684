import { joinParagraphs, type SteeringInbox } from "../core/mod.ts";

const SEEN_BELOW = "(The user wrote this while you worked. A running sub-agent has seen it too.)";

/** What the user writes during a turn. Each running agent gets it at its next step. */
export class SteeringQueue {
  #texts: string[] = [];
  /** How many have been read by any agent, and by the root agent. */
  #read = 0;
  #readByRoot = 0;

  add(text: string): void {
    this.#texts.push(text);
  }

  /** A sub-agent's inbox begins where the root's is, since it hears the rest as conversation. */
  inbox(isRoot: boolean): SteeringInbox {
    let own = this.#readByRoot;
    const isUnread = (): boolean => this.#read < this.#texts.length;
    return {
      get hasUnread(): boolean {
        return isUnread();
      },
      take: () => {
        const from = isRoot ? this.#readByRoot : own;
        const text = joinParagraphs(...this.#texts.slice(from));
        const note = isRoot && from < this.#read ? SEEN_BELOW : undefined;
        own = this.#read = this.#texts.length;
        if (isRoot) this.#readByRoot = own;
        return text ? { role: "user", text, note } : undefined;
      },
    };
  }

  /** Ends a turn. Gives what only sub-agents have read, and what nobody has. */
  drain(): { belowOnly: string[]; unread: string[] } {
    const belowOnly = this.#texts.slice(this.#readByRoot, this.#read);
    const unread = this.#texts.slice(this.#read);
    this.#texts = [];
    this.#read = this.#readByRoot = 0;
    return { belowOnly, unread };
  }
}
