/** Parses and classifies the errors of model servers, and turns them into messages for the user. */
import { ContextOverflowError, oneLine } from "../core/mod.ts";

/** A failed request to a model server. The message is the server's own, if the server sent one. */
export class ModelError extends Error {
  /** The HTTP status, or the status code inside an error that arrived in a stream. */
  readonly status?: number;
  /** The whole error body, or else the message. Errors are classified by matching this text. */
  readonly detail: string;
  /** The delay in seconds that the server asked for before a retry. */
  readonly retryAfter?: number;
  /** Set for a network failure: `refused` could not connect, and `broken` is worth a retry. */
  readonly network?: "refused" | "broken";
  /** What the user should do, if the cause was known when the error was created. */
  readonly hint?: string;

  constructor(
    message: string,
    options: Partial<Omit<ModelError, keyof Error>> & ErrorOptions = {},
  ) {
    super(message, options);
    this.status = options.status;
    this.detail = options.detail ?? message;
    this.retryAfter = options.retryAfter;
    this.network = options.network;
    this.hint = options.hint;
  }
}

/** A request that failed because of a proxy or TLS. The message is the summary, then the hint. */
export class NetworkError extends Error {
  /** @param isTransient True if retrying the same request may succeed. */
  constructor(readonly summary: string, readonly hint: string, readonly isTransient = false) {
    super(`${summary}\n${hint}`);
  }
}

interface ErrorBody {
  error?: unknown;
  message?: unknown;
  detail?: unknown;
  code?: unknown;
  status_code?: unknown;
  metadata?: { raw?: unknown };
}

/** Bounds the text that the patterns search, because an error body can echo the whole request. */
const MAX_DETAIL_LENGTH = 20_000;

/** Builds a `ModelError` from an error body: plain text, HTML, or any of the JSON shapes in use. */
export function parseModelError(body: unknown, status?: number, headers?: Headers): ModelError {
  const outer = (Array.isArray(body) ? body[0] : body) as ErrorBody | undefined;
  const error = (outer?.error ?? outer ?? {}) as ErrorBody;
  const description = error.message ?? error.detail ?? error;
  const message = [
    typeof description === "string" ? htmlTitleOrText(description) : JSON.stringify(description),
    // OpenRouter puts the upstream provider's error here.
    error.metadata?.raw,
  ].filter((part) => typeof part === "string").join(": ");
  const statusInBody = [error.status_code, error.code]
    .filter((code) => typeof code !== "object")
    .map(Number)
    .find((code) => code >= 400 && code < 600);
  const detail = JSON.stringify(body).slice(0, MAX_DETAIL_LENGTH);
  return new ModelError(oneLine(message, 500), {
    status: status ?? statusInBody,
    detail,
    retryAfter: retryDelayFromHeaders(headers) ?? retryDelayFromBody(detail),
  });
}

/** Gateways and proxies send errors as HTML pages, of which only the title is worth showing. */
function htmlTitleOrText(text: string): string {
  return (/^\s*</.test(text) && /<title>([^<]+)</i.exec(text)?.[1]) || text;
}

/** The delay in seconds from `retry-after-ms`, or from `Retry-After` as seconds or as a date. */
function retryDelayFromHeaders(headers?: Headers): number | undefined {
  const millis = Number(headers?.get("retry-after-ms") ?? NaN);
  const value = headers?.get("retry-after") ?? "";
  const seconds = /^[\d.]+$/.test(value) ? Number(value) : (Date.parse(value) - Date.now()) / 1000;
  return [millis / 1000, seconds].find((wait) => wait >= 0);
}

const RETRY_DELAY =
  /(?:(?:try again|retry) (?:in|after) |retryDelay[\\": ]+)(?:(\d+)h)?(?:(\d+)m)?(\d+(?:\.\d+)?) ?(ms|s)/i;

/** The seconds in text like "retry in 1m2.5s". Gemini and errors in a stream have no header. */
function retryDelayFromBody(detail: string): number | undefined {
  const [, hours = 0, minutes = 0, amount, unit] = RETRY_DELAY.exec(detail) ?? [];
  if (!amount) return undefined;
  return 3600 * Number(hours) + 60 * Number(minutes) + Number(amount) / (unit === "ms" ? 1000 : 1);
}

const QUOTA_EXCEEDED =
  /insufficient_quota|exceeded your current quota|insufficient (credits|balance)|credit balance/i;
const TOOLS_UNSUPPORTED =
  /(not|n't) support (tools|tool|function)|that support tool|tool.choice.*requires|--jinja|tools? .{0,20}not supported/i;
const MODEL_NOT_FOUND =
  /model_not_found|model.{0,120}(not found|not exist)|(unknown|invalid|not a valid) model/i;
const CONTEXT_OVERFLOW =
  /context[ _](length|window|size)|n_ctx|prompt is too long|too many (input )?tokens|maximum (number of tokens|model length|prompt length)|input (is )?too long|input token count.{0,20}exceeds/i;
/** llama.cpp fails every running request with this when together they fill its one window. */
const SHARED_WINDOW_FULL = /context size has been exceeded/i;
/** LiteLLM reports with a 500 that it cannot reach the server behind it. */
const UPSTREAM_DOWN = /Exception - Connection error/;
/** LiteLLM without a database answers any key but its master key with a 400 and this message. */
const KEY_UNKNOWN = /No connected db/;
const TEMPLATE_REJECTED = /Jinja Exception/;
const PAYLOAD_TOO_LARGE =
  /(request|payload|entity|body|image|file)[^"]{0,60}(too[ _](large|big)|exceeds [^"]{0,30}(size|limit|bytes|MB))/i;
const RESPONSES_API_REQUIRED = /v1\/responses|responses (api|endpoint)/i;
/** Captures the size of the context window from each known server's overflow message. */
const CONTEXT_LIMIT =
  /(?:n_ctx[\\": (]+|maximum (?:context|model|prompt) length (?:is|of|\()|context (?:length|size|window) (?:of (?:only )?|is |\()|tokens > |tokens allowed \(|\(TPM\): Limit )\s*(\d[\d,]{2,})/i;

/** Whether the account is out of credit. Gemini words a rate limit alike, but gives a delay. */
function isOutOfCredit({ detail, retryAfter }: ModelError): boolean {
  return QUOTA_EXCEEDED.test(detail) && retryAfter === undefined;
}

/**
 * Whether the server ran out of context because of other requests that it was running. That says
 * nothing about the size of this request or of the window.
 */
export function isSharedWindowFull({ detail }: ModelError): boolean {
  return SHARED_WINDOW_FULL.test(detail);
}

/** Whether the server is rate-limiting, overloaded or down, as opposed to failing on a request. */
export function isUnavailable(error: ModelError): boolean {
  return [429, 502, 503, 504, 529].includes(error.status ?? 0) || isSharedWindowFull(error) ||
    UPSTREAM_DOWN.test(error.detail);
}

/** Whether an error is transient, so that a retry may succeed. */
export function isRetryable(error: ModelError): boolean {
  const { status, detail, network } = error;
  if (network) return network === "broken";
  const isPermanent = isOutOfCredit(error) ||
    [TOOLS_UNSUPPORTED, MODEL_NOT_FOUND, TEMPLATE_REJECTED].some((cause) => cause.test(detail));
  if (isPermanent) return false;
  if (status === 429 || isSharedWindowFull(error)) return true;
  if (CONTEXT_OVERFLOW.test(detail) || isPayloadTooLarge(error)) return false;
  return !status || status === 408 || status >= 500;
}

/** Whether the request was rejected for its size in bytes, as opposed to its number of tokens. */
export function isPayloadTooLarge({ status, detail, network }: ModelError): boolean {
  if (network || status === 429 || CONTEXT_OVERFLOW.test(detail)) return false;
  return status === 413 || PAYLOAD_TOO_LARGE.test(detail);
}

/** Whether the server accepted the connection and closed it before sending any response. */
export function isHangUp({ network, detail }: ModelError): boolean {
  return network === "broken" && detail.includes("(SendRequest)");
}

/**
 * Whether the server rejected the request for a reason other than quota, tool support, an unknown
 * model or context overflow. A field or an image in the request may then be the cause.
 */
export function isUnclassifiedRejection({ status = 400, detail, network }: ModelError): boolean {
  return !network && [400, 404, 415, 422, 500].includes(status) &&
    ![QUOTA_EXCEEDED, TOOLS_UNSUPPORTED, MODEL_NOT_FOUND, CONTEXT_OVERFLOW].some((cause) =>
      cause.test(detail)
    );
}

/** Whether the server rejected a Chat Completions request and said to use the Responses API. */
export function needsResponsesApi({ status, detail }: ModelError): boolean {
  return (status === 400 || status === 404) && RESPONSES_API_REQUIRED.test(detail);
}

/** What a hint names, so that the user knows which setting to change. */
interface EndpointNames {
  baseUrl: string;
  model: string;
  profile?: string;
  keySource?: string;
}

/**
 * The error to show to the user: the server's message, then a hint. A request that is too large
 * gives a `ContextOverflowError`, which makes the agent compact the conversation and try again.
 */
export function explainModelError(
  error: ModelError,
  endpoint: EndpointNames,
): Error {
  const { baseUrl, profile } = endpoint;
  const { status, detail, message, hint } = error;
  if (hint) return new Error(`${message}\n${hint}`, { cause: error });
  const isOverflow = CONTEXT_OVERFLOW.test(detail) && status !== 429 && !isSharedWindowFull(error);
  if (isPayloadTooLarge(error) || isOverflow) {
    const limit = Number(CONTEXT_LIMIT.exec(detail)?.[1].replaceAll(",", "")) || undefined;
    const setting = isPayloadTooLarge(error) ? "request size limit" : "context length";
    const overflowHint =
      `Send a shorter message, or raise the server's ${setting}. /context shows what fills the request. To make room, use /clear, use /drop on a kept skill, or lower SLASH_COMMAND_TOOL_CHAR_BUDGET, which limits the skills' descriptions.`;
    return new ContextOverflowError(`${message}\n${overflowHint}`, limit);
  }
  if (error.network === "refused") {
    const settings = profile
      ? `the profile ${profile} in the config`
      : "--base-url, OPENAI_BASE_URL, the config's baseUrl and OLLAMA_HOST";
    return new Error(
      `No model at ${baseUrl} (${message}).\nStart the server, or check ${settings}.`,
      { cause: error },
    );
  }
  const heading = `Model request failed${status ? ` (${status})` : ""}`;
  return new Error(`${heading}: ${message}\n${chooseHint(error, endpoint)}`, {
    cause: error,
  });
}

/** The hint for an error that rejects the key. Undefined for any other error. */
export function wrongKeyHint(
  { status, detail }: ModelError,
  { keySource = "OPENAI_API_KEY" }: EndpointNames,
): string | undefined {
  if (status !== 401 && status !== 403 && !KEY_UNKNOWN.test(detail)) return undefined;
  return `Check that ${keySource} is the right key for this endpoint.`;
}

function chooseHint(error: ModelError, endpoint: EndpointNames): string {
  const { model, profile } = endpoint;
  const { status, detail, retryAfter } = error;
  const inProfile = profile && `with --model or in the profile ${profile}`;
  if (isOutOfCredit(error) || status === 402) {
    return "Add credit to the account, or use another endpoint.";
  }
  if (TOOLS_UNSUPPORTED.test(detail)) {
    const how = inProfile ?? "with --model";
    return `${model} cannot call tools on this server. Choose another model ${how}.`;
  }
  if (MODEL_NOT_FOUND.test(detail)) {
    const how = inProfile ?? "with --model or OPENAI_MODEL";
    const doctor = profile ? `knack doctor --profile ${profile}` : "knack doctor";
    return `Choose another model ${how}; ${doctor} lists them.`;
  }
  const keyHint = wrongKeyHint(error, endpoint);
  if (keyHint) return keyHint;
  if (status === 404) {
    return `Check the model (${model}), --api, and the base URL, which usually ends in /v1.`;
  }
  if (TEMPLATE_REJECTED.test(detail)) {
    return "The model's chat template rejected the conversation. Start a new one with /clear.";
  }
  if (isSharedWindowFull(error)) {
    return "Other requests are filling the server's context. Try again, or raise its --ctx-size.";
  }
  if (!isRetryable(error)) return "Try again, or run with --debug to see the request.";
  const minutes = Math.ceil((retryAfter ?? 0) / 60);
  return `Try again in ${minutes > 1 ? `${minutes} minutes` : "a moment"}.`;
}
