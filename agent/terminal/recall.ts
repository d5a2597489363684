/** The messages that the line editor can recall, and which of them it is showing. */
export class MessageRecall {
  /** Newest first, without repeats. */
  #messages: string[];
  /** The index of the recalled message, or -1 for the draft. */
  #index = -1;
  #draft = "";

  /** @param earlier Oldest first. */
  constructor(earlier: readonly string[]) {
    this.#messages = [...new Set(earlier.toReversed())];
  }

  /** Newest first. */
  get messages(): readonly string[] {
    return this.#messages;
  }

  /** Whether the line editor holds a recalled message that has not been edited. */
  get isBrowsing(): boolean {
    return this.#index >= 0;
  }

  add(text: string): void {
    this.#messages = [text, ...this.#messages.filter((it) => it !== text)];
    this.stopBrowsing();
  }

  /** Makes the line editor's text the draft, as after an edit. */
  stopBrowsing(): void {
    this.#index = -1;
  }

  /**
   * Moves to an older message, or with a negative `distance` to a newer one or back to the draft.
   * Returns the text to show, or undefined past either end.
   *
   * @param current The line editor's text, which is kept if it is the draft.
   */
  move(distance: number, current: string): string | undefined {
    const index = this.#index + distance;
    if (index < -1 || index >= this.#messages.length) return undefined;
    if (!this.isBrowsing) this.#draft = current;
    this.#index = index;
    return this.#messages[index] ?? this.#draft;
  }

  /** As {@link move}, to one of {@link messages}. */
  moveTo(message: string, current: string): string | undefined {
    return this.move(this.#messages.indexOf(message) - this.#index, current);
  }
}
