/**
 * knack inside an editor, over the Agent Client Protocol: a front end on `Session`, as the terminal
 * and the library are.
 *
 * @module
 */
export type { ProjectSetup } from "./acp_session.ts";
export * from "./serve.ts";
