/** Detects from a rejected request that a server forbids or requires certain request fields. */
import { isUnclassifiedRejection, type ModelError } from "./errors.ts";

/** How requests must differ for one server. Once detected, it applies to all later requests. */
export type ServerQuirk =
  /** The server rejects `stream_options`, which asks for token counts. */
  | "no usage"
  /** The server rejects `cache_control`. */
  | "no cache marks"
  /** The server rejects reasoning that is sent back to it. */
  | "no reasoning"
  /** The server will not summarise reasoning, as for an organisation that is not verified. */
  | "no summary"
  /** Every assistant message needs `reasoning_content`, even one from another model or knack. */
  | "needs reasoning"
  /** Every tool call needs a Gemini thought signature. */
  | "needs signatures"
  /** Every call id must be nine letters and digits, as Mistral's own are. */
  | "needs short ids"
  /** An assistant message may have only one tool call, as in Llama 3's chat template. */
  | "no parallel calls";

const FIELD_REJECTED =
  /unsupported|not (permitted|allowed|supported)|extra_forbidden|unknown|unrecognized|unexpected|invalid(?!_request)/i;
/**
 * Matches an error that names a reasoning field. The lookbehind keeps a model name such as
 * `fast-reasoning` from matching.
 */
const REASONING_FIELD =
  /(?<![\w-])reasoning(_content|_details|_text|_opaque)?\b|thinking.{1,2}block|signature|extra_content/i;

/** A quirk applies if the error matches all of `inError` and the request matches `inRequest`. */
const QUIRK_PATTERNS: { quirk: ServerQuirk; inError: RegExp[]; inRequest: RegExp }[] = [
  { quirk: "no usage", inError: [/stream_options|include_usage/], inRequest: /"stream_options":/ },
  { quirk: "no summary", inError: [/summar|reasoning/i], inRequest: /"summary":"auto"/ },
  {
    quirk: "no cache marks",
    inError: [/cache_control|content.{0,40}must be a string/],
    inRequest: /"cache_control":/,
  },
  {
    quirk: "needs reasoning",
    inError: [/reasoning.content/i, /missing|must be passed back/i],
    inRequest: /"role":"assistant"/,
  },
  {
    quirk: "needs signatures",
    inError: [/missing a .?thought.signature/i],
    inRequest: /"tool_calls":/,
  },
  {
    quirk: "needs short ids",
    inError: [/tool call id.{0,200}length (of )?9/i],
    inRequest: /call_id":/,
  },
  {
    quirk: "no parallel calls",
    inError: [/only supports single tool.call/i],
    inRequest: /call_id":/,
  },
  {
    quirk: "no reasoning",
    inError: [REASONING_FIELD, FIELD_REJECTED],
    inRequest: /"(reasoning\w*|thinking\w*|extra_content|include)":/,
  },
  { quirk: "no reasoning", inError: [/encrypted[ _]content/i], inRequest: /"include":/ },
];

/** The first quirk outside `known` that explains why the server rejected this request body. */
export function detectQuirk(
  error: ModelError,
  body: string,
  known: ReadonlySet<ServerQuirk>,
): ServerQuirk | undefined {
  if (!isUnclassifiedRejection(error)) return undefined;
  return QUIRK_PATTERNS.find(({ quirk, inError, inRequest }) =>
    !known.has(quirk) && inError.every((pattern) => pattern.test(error.detail)) &&
    inRequest.test(body)
  )?.quirk;
}
