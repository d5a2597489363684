import type { Env } from "../fs/mod.ts";
import type { Input } from "./input.ts";
import type { Interrupts } from "./interrupts.ts";
import { Lines } from "./lines.ts";
import type { Screen } from "./screen.ts";

export const KEYS_HELP: readonly (readonly [keys: string, does: string])[] = [
  ["@PATH", "attach a file"],
  ["!COMMAND", "run it yourself; !! hides it from the model"],
  ["Enter", "send, also to an agent at work"],
  ["Alt-Enter", "new line; Shift-Enter and Ctrl-J too"],
  ["Ctrl-G", "write in $EDITOR"],
  ["Esc", "cancel the turn; Ctrl-C too"],
];

/** The input that goes with `ui`. `screens` are all that may write to the same terminal. */
export function openInput(ui: Screen, screens: Screen[], interrupts: Interrupts, env: Env): Input {
  if (!ui.isTerminal || !Deno.stdin.isTerminal()) return new Lines(ui, interrupts);
  let loading: Promise<Input> | undefined;
  const keyboard = (): Promise<Input> =>
    loading ??= import("./keyboard.ts").then(({ Keyboard }) =>
      new Keyboard(ui, screens.filter((screen) => screen.isTerminal), interrupts, env)
    );
  return {
    isTerminal: true,
    canPick: true,
    start: async (editing) => await (await keyboard()).start(editing),
    message: async () => await (await keyboard()).message(),
    putBack: async (messages) => await (await keyboard()).putBack(messages),
    answer: async (prompt, signal) => await (await keyboard()).answer(prompt, signal),
    secret: async (prompt) => await (await keyboard()).secret(prompt),
    pick: async (title, choices) => await (await keyboard()).pick(title, choices),
    page: async (lines) => await (await keyboard()).page(lines),
    released: async (work) => await (await keyboard()).released(work),
  };
}
