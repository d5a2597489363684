/**
 * Model implementations (Chat Completions, Responses, replay) and the choice of an endpoint. The
 * `openai` package is loaded when the first request is made.
 *
 * @module
 */
export * from "./connect.ts";
export * from "./endpoint.ts";
export { ModelError, NetworkError } from "./errors.ts";
export { createNetworkFetch, type Fetch } from "./network.ts";
export { ollamaUrl } from "./ollama.ts";
export * from "./replay.ts";
