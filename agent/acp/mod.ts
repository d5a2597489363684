/**
 * knack inside an editor, over the Agent Client Protocol: a front end on `Session`, as the terminal
 * and the library are.
 *
 * @module
 */
export type { Project } from "./chat.ts";
export * from "./serve.ts";
