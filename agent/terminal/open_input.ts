/** Chooses the `UserInput` implementation, and lists the line editor's keys for `/help`. */
import type { Env } from "../fs/mod.ts";
import type { UserInput } from "./input.ts";
import type { InterruptHandler } from "./interrupts.ts";
import { LineInput } from "./line_input.ts";
import type { Screen } from "./screen.ts";

/** The line editor's keys and prefixes, as rows for `/help`. */
export const KEYS_HELP: readonly (readonly [keys: string, description: string])[] = [
  ["@PATH", "attach a file"],
  ["!COMMAND", "run it yourself; !! hides it from the model"],
  ["Enter", "send, even while the agent is working"],
  ["Alt-Enter", "new line; Shift-Enter and Ctrl-J too"],
  ["Up, Ctrl-R", "recall earlier messages, or search them"],
  ["Ctrl-O", "show the last output or reasoning in full"],
  ["Ctrl-G", "write in $EDITOR"],
  ["Esc", "cancel the turn; Ctrl-C too"],
];

/**
 * Returns a `KeyboardInput`, loaded on first use, if both stdin and `ui` are terminals, and
 * otherwise a `LineInput`. Prompts are drawn on `ui`. `screens` are all that may write to the same
 * terminal.
 */
export function openInput(
  ui: Screen,
  screens: Screen[],
  interrupts: InterruptHandler,
  env: Env,
): UserInput {
  if (!ui.isTerminal || !Deno.stdin.isTerminal()) return new LineInput(ui, interrupts);
  let loading: Promise<UserInput> | undefined;
  const keyboard = (): Promise<UserInput> =>
    loading ??= import("./keyboard_input.ts").then(({ KeyboardInput }) =>
      new KeyboardInput(ui, screens.filter((screen) => screen.isTerminal), interrupts, env)
    );
  return {
    isTerminal: true,
    hasMenus: true,
    openLineEditor: async (...args) => await (await keyboard()).openLineEditor(...args),
    readMessage: async () => await (await keyboard()).readMessage(),
    restoreDraft: async (messages) => await (await keyboard()).restoreDraft(messages),
    ask: async (prompt, signal) => await (await keyboard()).ask(prompt, signal),
    askSecret: async (prompt) => await (await keyboard()).askSecret(prompt),
    pick: async (title, items) => await (await keyboard()).pick(title, items),
    page: async (lines) => await (await keyboard()).page(lines),
    withTerminalReleased: async (work) => await (await keyboard()).withTerminalReleased(work),
  };
}
