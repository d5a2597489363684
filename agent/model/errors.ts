import { ContextOverflowError, oneLine } from "../core/mod.ts";

/** A request that failed, in the server's own words. */
export class ModelError extends Error {
  /** The HTTP status, where there is one. */
  readonly status?: number;
  /** The message and the rest of the body, to look for causes in. */
  readonly detail: string;
  /** Seconds that the server asked us to wait. */
  readonly retryAfter?: number;
  /** Where the message does not say: `refused` never connected, `broken` failed on the way. */
  readonly network?: "refused" | "broken";
  /** The next step, where the cause is already known. */
  readonly hint?: string;

  constructor(message: string, more: Partial<Omit<ModelError, keyof Error>> & ErrorOptions = {}) {
    super(message, more);
    this.status = more.status;
    this.detail = more.detail ?? message;
    this.retryAfter = more.retryAfter;
    this.network = more.network;
    this.hint = more.hint;
  }
}

/** A request that a proxy or a certificate stopped. The message ends with the cure. */
export class NetworkError extends Error {
  /** @param isTransient The same request may well succeed a moment later. */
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

/** An error can repeat the whole request. */
const LONGEST_DETAIL = 20_000;

/** Reads an error body, in any of the shapes that servers give it. */
export function parseModelError(body: unknown, status?: number, headers?: Headers): ModelError {
  const outer = (Array.isArray(body) ? body[0] : body) as ErrorBody | undefined;
  const error = (outer?.error ?? outer ?? {}) as ErrorBody;
  const said = error.message ?? error.detail ?? error;
  const text = [
    typeof said === "string" ? withoutMarkup(said) : JSON.stringify(said),
    error.metadata?.raw,
  ];
  const inner = [error.status_code, error.code].filter((code) => typeof code !== "object").map(
    Number,
  )
    .find((code) => code >= 400 && code < 600);
  const detail = JSON.stringify(body).slice(0, LONGEST_DETAIL);
  return new ModelError(oneLine(text.filter((part) => typeof part === "string").join(": "), 500), {
    status: status ?? inner,
    detail,
    retryAfter: retryAfter(headers) ?? waitNamedIn(detail),
  });
}

/** A gateway's or a proxy's error is a web page, whose title says it all. */
function withoutMarkup(text: string): string {
  return (/^\s*</.test(text) && /<title>([^<]+)</i.exec(text)?.[1]) || text;
}

function retryAfter(headers?: Headers): number | undefined {
  const millis = Number(headers?.get("retry-after-ms") ?? NaN);
  const value = headers?.get("retry-after") ?? "";
  const seconds = /^[\d.]+$/.test(value) ? Number(value) : (Date.parse(value) - Date.now()) / 1000;
  return [millis / 1000, seconds].find((wait) => wait >= 0);
}

/** Gemini names the wait only in the body, and others do inside a stream. */
function waitNamedIn(detail: string): number | undefined {
  const [, amount, unit] =
    /(?:try again|retry) (?:in|after) (\d+(?:\.\d+)?) ?(ms|s)/i.exec(detail) ?? [];
  return amount ? Number(amount) / (unit === "ms" ? 1000 : 1) : undefined;
}

const QUOTA =
  /insufficient_quota|exceeded your current quota|insufficient (credits|balance)|credit balance/i;
const NO_TOOLS =
  /(not|n't) support (tools|tool|function)|that support tool|tool.choice.*requires|--jinja|tools? .{0,20}not supported/i;
const NO_MODEL =
  /model_not_found|model.{0,120}(not found|not exist)|(unknown|invalid|not a valid) model/i;
const TOO_LONG =
  /context[ _](length|window|size)|n_ctx|prompt is too long|too many (input )?tokens|maximum (number of tokens|model length|prompt length)|input (is )?too long|input token count.{0,20}exceeds/i;
const TOO_LARGE =
  /(request|payload|entity|body|image|file)[^"]{0,60}(too[ _](large|big)|exceeds [^"]{0,30}(size|limit|bytes|MB))/i;
const WANTS_RESPONSES = /v1\/responses|responses (api|endpoint)/i;
const WINDOW =
  /(?:n_ctx[\\": (]+|maximum (?:context|model|prompt) length (?:is|of|\()|context (?:length|size|window) (?:of (?:only )?|is |\()|tokens > |tokens allowed \(|\(TPM\): Limit )\s*(\d[\d,]{2,})/i;

/** Whether the same request may well succeed a moment later. */
export function isRetryable(fault: ModelError): boolean {
  const { status, detail, network } = fault;
  if (network) return network === "broken";
  if ([QUOTA, NO_TOOLS, NO_MODEL].some((cause) => cause.test(detail))) return false;
  if (status === 429) return true;
  if (TOO_LONG.test(detail) || isPayloadTooLarge(fault)) return false;
  return !status || status === 408 || status >= 500;
}

/** Too many bytes, as opposed to too many tokens. */
export function isPayloadTooLarge({ status, detail, network }: ModelError): boolean {
  if (network || status === 429 || TOO_LONG.test(detail)) return false;
  return status === 413 || TOO_LARGE.test(detail);
}

/** The server took the connection, and closed it before it had said anything. */
export function isHangUp({ network, detail }: ModelError): boolean {
  return network === "broken" && detail.includes("(SendRequest)");
}

/** Whether something in the request was refused, for none of the reasons that are known here. */
export function isUnclassifiedRejection({ status = 400, detail, network }: ModelError): boolean {
  return !network && [400, 404, 415, 422, 500].includes(status) &&
    ![QUOTA, NO_TOOLS, NO_MODEL, TOO_LONG].some((cause) => cause.test(detail));
}

export function needsResponsesApi({ status, detail }: ModelError): boolean {
  return (status === 400 || status === 404) && WANTS_RESPONSES.test(detail);
}

/** The error to show: the server's message, then what to do about it. */
export function explainModelError(
  fault: ModelError,
  { baseUrl, model }: { baseUrl: string; model: string },
): Error {
  const { status, detail, message, hint: cure } = fault;
  if (cure) return new Error(`${message}\n${cure}`, { cause: fault });
  // Either way, a shorter conversation is the cure.
  if (isPayloadTooLarge(fault) || (TOO_LONG.test(detail) && status !== 429)) {
    const limit = Number(WINDOW.exec(detail)?.[1].replaceAll(",", "")) || undefined;
    const raise = isPayloadTooLarge(fault) ? "limit on a request's size" : "context length";
    const advice =
      `Start afresh with /clear, lower SLASH_COMMAND_TOOL_CHAR_BUDGET, or raise the server's ${raise}.`;
    return new ContextOverflowError(`${message}\n${advice}`, limit);
  }
  if (fault.network === "refused") {
    return new Error(
      `No model at ${baseUrl} (${message}).\nStart the server, or check --base-url, OPENAI_BASE_URL and OLLAMA_HOST.`,
      { cause: fault },
    );
  }
  const steps: [boolean, string][] = [
    [QUOTA.test(detail) || status === 402, "Add credit to the account, or use another endpoint."],
    [NO_TOOLS.test(detail), `${model} cannot call tools here. Choose one that can with --model.`],
    [
      NO_MODEL.test(detail),
      "Choose another with --model or OPENAI_MODEL; knack doctor lists them.",
    ],
    [
      status === 401 || status === 403,
      "Check OPENAI_API_KEY, and that it is the key for this endpoint.",
    ],
    [
      status === 404,
      `Check the model (${model}), --api, and the base URL, which usually ends in /v1.`,
    ],
    [isRetryable(fault), "Try again in a moment."],
  ];
  const step = steps.find(([applies]) => applies)?.[1] ??
    "Try again, or run with --debug to see the request.";
  return new Error(`The model's server says${status ? ` (${status})` : ""}: ${message}\n${step}`, {
    cause: fault,
  });
}
