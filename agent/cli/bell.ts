/** Rings the terminal's bell when knack needs a user who may be looking elsewhere. */
import type { Screen } from "../terminal/mod.ts";

/** A turn rings at its end if it has run for this long since it began, or since the last answer. */
const LONG_TURN_MS = 10_000;

/** Terminals and tmux turn the bell into a sound, a badge or a notification, as they are set up. */
export class Bell {
  #lastAnswerAt = -Infinity;

  /** `now` gives the time in milliseconds. */
  constructor(
    private readonly screen: Pick<Screen, "isTerminal" | "writeRaw">,
    private readonly isEnabled: () => boolean,
    private readonly now = () => performance.now(),
  ) {}

  /** Rings once, however often `ask` has to repeat its question. */
  async beforeQuestion<T>(ask: () => Promise<T>): Promise<T> {
    this.#ring();
    try {
      return await ask();
    } finally {
      this.#lastAnswerAt = this.now();
    }
  }

  /** Rings when a long turn ends, unless the user cancelled it. */
  async afterTurn<T extends { status: string }>(turn: Promise<T>): Promise<T> {
    const startedAt = this.now();
    const outcome = await turn;
    const unattendedMs = this.now() - Math.max(startedAt, this.#lastAnswerAt);
    if (outcome.status !== "cancelled" && unattendedMs >= LONG_TURN_MS) this.#ring();
    return outcome;
  }

  #ring(): void {
    if (this.screen.isTerminal && this.isEnabled()) this.screen.writeRaw("\x07");
  }
}
