import { ContextError, oneLine } from "../core/mod.ts";

/** A request that failed, in the server's own words. */
export class Fault extends Error {
  /** The HTTP status, where there is one. */
  readonly status?: number;
  /** The message and the rest of the body, to look for causes in. */
  readonly detail: string;
  /** Seconds that the server asked us to wait. */
  readonly retryAfter?: number;
  /** Where the message does not say: `refused` never connected, `broken` failed on the way. */
  readonly network?: "refused" | "broken";

  constructor(message: string, more: Partial<Omit<Fault, keyof Error>> & ErrorOptions = {}) {
    super(message, more);
    this.status = more.status;
    this.detail = more.detail ?? message;
    this.retryAfter = more.retryAfter;
    this.network = more.network;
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

/** Reads an error body, in any of the shapes that servers give it. */
export function faultFrom(body: unknown, status?: number, headers?: Headers): Fault {
  const outer = (Array.isArray(body) ? body[0] : body) as ErrorBody | undefined;
  const error = (outer?.error ?? outer ?? {}) as ErrorBody;
  const said = error.message ?? error.detail ?? error;
  const text = [typeof said === "string" ? said : JSON.stringify(said), error.metadata?.raw];
  const inner = [error.status_code, error.code].map(Number).find((code) =>
    code >= 400 && code < 600
  );
  return new Fault(oneLine(text.filter((part) => typeof part === "string").join(": "), 500), {
    status: status ?? inner,
    detail: JSON.stringify(body),
    retryAfter: retryAfter(headers),
  });
}

function retryAfter(headers?: Headers): number | undefined {
  const millis = Number(headers?.get("retry-after-ms") ?? NaN);
  const value = headers?.get("retry-after") ?? "";
  const seconds = /^[\d.]+$/.test(value) ? Number(value) : (Date.parse(value) - Date.now()) / 1000;
  return [millis / 1000, seconds].find((wait) => wait >= 0);
}

const QUOTA =
  /insufficient_quota|exceeded your current quota|insufficient (credits|balance)|credit balance/i;
const NO_TOOLS =
  /(not|n't) support (tools|tool|function)|that support tool|tool.choice.*requires|--jinja|tools? .{0,20}not supported/i;
const NO_MODEL =
  /model_not_found|model.{0,120}(not found|not exist)|(unknown|invalid|not a valid) model/i;
const TOO_LONG =
  /context[ _](length|window|size)|n_ctx|prompt is too long|too many (input )?tokens|maximum (number of tokens|model length|prompt length)|input (is )?too long/i;
const WINDOW =
  /(?:n_ctx[\\": (]+|maximum (?:context|model|prompt) length (?:is|of)|context (?:length|size|window) (?:of (?:only )?|is |\()|tokens > )\s*(\d[\d,]{2,})/i;

/** Whether the same request may well succeed a moment later. */
export function isPassing({ status, detail, network }: Fault): boolean {
  if (network) return network === "broken";
  if ([QUOTA, NO_TOOLS, NO_MODEL].some((cause) => cause.test(detail))) return false;
  if (status === 429) return true;
  return !TOO_LONG.test(detail) && (!status || status === 408 || status >= 500);
}

/** The error to show: the server's message, then what to do about it. */
export function explain(
  fault: Fault,
  { baseUrl, model }: { baseUrl: string; model: string },
): Error {
  const { status, detail, message } = fault;
  if (TOO_LONG.test(detail) && status !== 429) {
    const limit = Number(WINDOW.exec(detail)?.[1].replaceAll(",", "")) || undefined;
    const advice =
      "Start afresh with /clear, lower SLASH_COMMAND_TOOL_CHAR_BUDGET, or raise the server's context length.";
    return new ContextError(`${message}\n${advice}`, limit);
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
    [isPassing(fault), "Try again in a moment."],
  ];
  const step = steps.find(([applies]) => applies)?.[1] ??
    "Try again, or run with --debug to see the request.";
  return new Error(`The model's server says${status ? ` (${status})` : ""}: ${message}\n${step}`, {
    cause: fault,
  });
}
