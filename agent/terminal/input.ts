import type { StyledLine } from "./text.ts";

/** An entry of a menu. */
export interface MenuItem {
  value: string;
  /** What to show in place of the value. */
  label?: string;
  hint?: string;
}

/** What the message editor needs from its owner. */
export interface EditorHooks {
  /** Earlier messages, oldest first. */
  history: readonly string[];
  /** The names that may follow `/`, best first, given what is typed of one. */
  completeCommand(typed: string): MenuItem[];
  /** The same for the paths that may follow `@`. A folder ends in a slash. */
  completePath(typed: string): MenuItem[];
  /** The line under the editor. */
  footer(): StyledLine;
  /** Hears of every message when it is sent. */
  onSend(text: string): void;
  /** Offered a message that is sent while none is awaited. If not taken, it waits its turn. */
  trySteer(text: string): boolean;
}

/** Where the user's words come from. Undefined stands for the end of input, or a dismissal. */
export interface UserInput {
  readonly isTerminal: boolean;
  /** Whether {@link pick} has a menu to move in. Without one, it asks for a number. */
  readonly hasMenus: boolean;
  /** Opens the message editor, where there can be one. It stays open, also during work. */
  openEditor(editing: EditorHooks): Promise<void>;
  readMessage(): Promise<string | undefined>;
  /** Returns these messages to the editor, with those that wait their turn. */
  restoreDraft(messages: string[]): Promise<void>;
  /** The reply to a question. On a terminal, nothing typed before the question counts. */
  ask(prompt: string, signal?: AbortSignal): Promise<string | undefined>;
  /** A reply that is not shown. */
  askSecret(prompt: string): Promise<string | undefined>;
  pick(title: string, choices: MenuItem[]): Promise<string | undefined>;
  /** Shows a long text, in the user's pager where there can be one. */
  page(lines: StyledLine[]): Promise<void>;
  /** Leaves the terminal as a shell would have it, while `work` runs a program on it. */
  withTerminalReleased<T>(work: () => Promise<T>): Promise<T>;
}

/** The promise's result, unless the signal comes first. */
export function unlessAborted<T>(promise: Promise<T>, signal?: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const cancel = (): void => reject(signal?.reason);
    signal?.addEventListener("abort", cancel);
    promise.then(resolve, reject).finally(() => signal?.removeEventListener("abort", cancel));
  });
}

/** Long enough for keys that the system still holds to come in. */
export const DRAIN_MS = 30;
/** A question waits until the keys have been still this long, so as not to catch half a sentence. */
const QUIET_MS = 1000;

/** Waits for a pause in the typing. `lastKeyAt` is on the clock of `performance.now`. */
export async function waitForTypingPause(
  lastKeyAt: () => number,
  signal?: AbortSignal,
): Promise<void> {
  // After a stall, a timer can fire before the keys of that time are read. So one look is not enough.
  for (let quietLooks = 0; quietLooks < 2;) {
    await new Promise((resolve) => setTimeout(resolve, DRAIN_MS));
    signal?.throwIfAborted();
    quietLooks = performance.now() - lastKeyAt() < QUIET_MS ? 0 : quietLooks + 1;
  }
}
