/** The interface for reading from the user, which `KeyboardInput` and `LineInput` implement. */
import { sleep } from "../core/mod.ts";
import type { StyledLine } from "./text.ts";

/** An entry in a completion menu or a picker. */
export interface MenuItem {
  value: string;
  /** Shown instead of the value. */
  label?: string;
  /** A short description, shown beside the label. */
  hint?: string;
}

/** The data and callbacks that the line editor gets from the code that opens it. */
export interface LineEditorCallbacks {
  /** Earlier messages for the up arrow, oldest first. */
  history: readonly string[];
  /** Completions for the text typed after `/`, best first. */
  completeCommand(typed: string): MenuItem[];
  /**
   * Completions for the path typed after `@`, best first. A folder's value ends in a slash.
   *
   * @param onMore Called later if asking again may give better completions.
   */
  completePath(typed: string, onMore: () => void): MenuItem[];
  /** Called when the user starts or returns to a mention, before its first `completePath`. */
  onMentionStart(): void;
  /** The rows under the line editor, shown unless a menu is open. It is polled for changes. */
  footer(width: number): StyledLine[];
  /** What Ctrl-O shows: a step with its whole output. */
  lastStep(): Promise<StyledLine[]>;
  /** Called with every message that the user submits. */
  onSend(text: string): void;
  /**
   * Called with a message that is submitted while no `readMessage` call is waiting, as during a
   * turn. Returns true if it was accepted as a steering message. Otherwise the message is queued.
   */
  trySteer(text: string): boolean;
}

/**
 * Reads messages and answers from the user, at a terminal or from a pipe. A read resolves to
 * undefined at the end of input, or when the user dismisses the prompt.
 */
export interface UserInput {
  /** Whether stdin is a terminal. */
  readonly isTerminal: boolean;
  /** Whether there are menus, a line editor and a pager. If not, {@link pick} reads a number. */
  readonly hasMenus: boolean;
  /** Whether all of a pipe's input is known to have been read, so that no answer will come. */
  readonly hasEnded?: boolean;
  /** Reads ahead for a moment, to bring {@link hasEnded} up to date. */
  lookForEnd?(): Promise<void>;
  /**
   * Runs `greet` and opens the line editor, which stays open during turns too. What `greet` prints
   * is wrapped again at a resize, unlike earlier output. Without menus, this only greets.
   */
  openLineEditor(callbacks: LineEditorCallbacks, greet: () => Promise<void>): Promise<void>;
  readMessage(): Promise<string | undefined>;
  /** Puts unsent `messages`, and any queued ones, in front of the line editor's text. */
  restoreDraft(messages: string[]): Promise<void>;
  /** Reads a one-line answer. At a terminal, keys typed before the prompt never answer it. */
  ask(prompt: string, signal?: AbortSignal): Promise<string | undefined>;
  /** Reads a one-line answer without echoing it. */
  askSecret(prompt: string): Promise<string | undefined>;
  /** Lets the user choose one of `items`, and returns its value. */
  pick(title: string, items: MenuItem[]): Promise<string | undefined>;
  /** Prints the lines, or opens the user's pager if they would not fit on the terminal. */
  page(lines: StyledLine[]): Promise<void>;
  /** Leaves raw mode and stops reading keys while `work` runs a program that uses the terminal. */
  withTerminalReleased<T>(work: () => Promise<T>): Promise<T>;
}

/** Enough time to receive the keys that the operating system has already buffered. */
export const INPUT_DRAIN_MS = 30;
/** How long typing must pause before a prompt opens, so that half a sentence cannot answer it. */
const TYPING_PAUSE_MS = 1000;

/** `lastKeyAt` returns a `performance.now()` timestamp. */
export async function waitForTypingPause(
  lastKeyAt: () => number,
  signal?: AbortSignal,
): Promise<void> {
  // After the event loop stalls, a timer can fire before the keys typed meanwhile have been read.
  // So require two quiet polls in a row.
  for (let quietPolls = 0; quietPolls < 2;) {
    await sleep(INPUT_DRAIN_MS, signal);
    quietPolls = performance.now() - lastKeyAt() < TYPING_PAUSE_MS ? 0 : quietPolls + 1;
  }
}
