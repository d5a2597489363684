/**
 * Keys and drawing, with no knowledge of agents. What is exported here is light enough for any
 * start. The keyboard, and pi-tui under it, load only when someone is to type on a terminal.
 * `diff.ts` and `markdown.ts` each bring a library, so they too are imported when needed.
 *
 * @module
 */
export type { EditorHooks, MenuItem, UserInput } from "./input.ts";
export { InterruptHandler } from "./interrupts.ts";
export { KEYS_HELP, openInput } from "./open_input.ts";
export { flattenTerminalOutput } from "./flatten_output.ts";
export { Screen } from "./screen.ts";
export * from "./text.ts";
