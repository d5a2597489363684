import { joinParagraphs, type SteeringInbox } from "../core/mod.ts";

const SEEN_BY_SUBAGENT =
  "(The user wrote this while you worked. A running subagent has seen it too.)";

/** The messages that the user sends during a turn. A running agent gets them at its next step. */
export class SteeringQueue {
  #texts: string[] = [];
  /** How many messages at least one agent has read. */
  #read = 0;
  #readByRoot = 0;

  add(text: string): void {
    this.#texts.push(text);
  }

  /**
   * A subagent's inbox skips the messages that the root agent has read, since the subagent gets
   * those in its transcript of the conversation.
   */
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
        const note = isRoot && from < this.#read ? SEEN_BY_SUBAGENT : undefined;
        own = this.#read = this.#texts.length;
        if (isRoot) this.#readByRoot = own;
        return text ? { role: "user", text, note } : undefined;
      },
    };
  }

  /** Empties the queue at the end of a turn, and returns what the root agent has not read. */
  drain(): { readBySubagentsOnly: string[]; unread: string[] } {
    const readBySubagentsOnly = this.#texts.slice(this.#readByRoot, this.#read);
    const unread = this.#texts.slice(this.#read);
    this.#texts = [];
    this.#read = this.#readByRoot = 0;
    return { readBySubagentsOnly, unread };
  }
}
