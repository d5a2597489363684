/**
 * Terminal input and drawing. This folder knows nothing about agents.
 *
 * Everything exported here is cheap enough to load at every start. `keyboard_input.ts` and the
 * pi-tui library load only when input is first read from a terminal. `diff.ts` and `markdown.ts`
 * each load a library too, so callers import those two files directly, when they need them.
 *
 * @module
 */
export { flattenTerminalOutput } from "./flatten_output.ts";
export type { LineEditorCallbacks, MenuItem, UserInput } from "./input.ts";
export { InterruptHandler } from "./interrupts.ts";
export { KEYS_HELP, openInput } from "./open_input.ts";
export { Screen } from "./screen.ts";
export { sentMessageLines } from "./sent_message.ts";
export * from "./text.ts";
