/**
 * Implementations of `Model` (Chat Completions, Responses, replay), the choice of an endpoint, and
 * a `fetch` for company networks. The `openai` package is loaded only when the first request is
 * made.
 *
 * @module
 */
export * from "./connect.ts";
export * from "./endpoint.ts";
export { type ModelError, wrongKeyHint } from "./errors.ts";
export { RESERVED_FIELDS } from "./extra_fields.ts";
export { createNetworkFetch, type Fetch } from "./network.ts";
export { ollamaUrl } from "./ollama.ts";
export { selectProxy } from "./proxy.ts";
export * from "./replay.ts";
