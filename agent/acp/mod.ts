/**
 * The front end for editors, which speaks the Agent Client Protocol (ACP). It adapts a `Session`,
 * and the prompts and commands of `frontend/`, to the protocol's requests and updates.
 *
 * @module
 */
export { type AcpHost, serveAcp } from "./serve.ts";
