/** Decides whether to resend a failed request unchanged, and waits before the next attempt. */
import { type ReplyStreamEvent, sleep } from "../core/mod.ts";
import { isRetryable, isUnavailable, type ModelError } from "./errors.ts";

/** The delay before each retry, unless the server asks for another. */
const BACKOFF_SECONDS = [0.25, 0.5, 1, 2, 4];
/** The least delay before each further retry, while the server is unavailable. */
const OUTAGE_BACKOFF_SECONDS = [8, 15, 30, 30, 30];
const MAX_DELAY_SECONDS = 90;

/** llama.cpp answers every request with a 503 and this message until its model is in memory. */
const MODEL_LOADING = /loading model|model is (currently |still )?loading/i;
const LOADING_POLL_SECONDS = 1;
const MAX_LOADING_POLLS = 600;

/** Counts the retries of one request. Polls for a model that is loading have a separate limit. */
export class RetryPolicy {
  #retries = 0;
  #loadingPolls = 0;

  /** @param hasAnswered The server has replied before, so a refused connection may be a restart. */
  constructor(private readonly hasAnswered: boolean) {}

  /**
   * Yields a `retry` message for the user, sleeps, and returns true. Returns false without sleeping
   * if the error is permanent, the retries are used up, or the server asks for too long a delay.
   */
  async *wait(error: ModelError, signal: AbortSignal): AsyncGenerator<ReplyStreamEvent, boolean> {
    if (error.status === 503 && MODEL_LOADING.test(error.detail)) {
      if (this.#loadingPolls === MAX_LOADING_POLLS) return false;
      if (this.#loadingPolls++ === 0) {
        yield { type: "retry", text: "The server is loading the model. Waiting for it." };
      }
      const seconds = Math.min(error.retryAfter ?? LOADING_POLL_SECONDS, MAX_DELAY_SECONDS);
      await sleep(seconds * 1000, signal);
      return true;
    }
    const delays = this.#delaysFor(error);
    const seconds = delays.at(this.#retries);
    if (seconds === undefined || seconds > MAX_DELAY_SECONDS) return false;
    const count = `${++this.#retries} of ${delays.length}`;
    const reason = [error.status, error.message].filter(Boolean).join(" ");
    yield { type: "retry", text: `Retrying in ${+seconds.toFixed(2)} s (${count}): ${reason}` };
    await sleep(seconds * 1000, signal);
    return true;
  }

  /** The delay before each retry that this kind of error gets. Empty for a permanent error. */
  #delaysFor(error: ModelError): number[] {
    const wasRunning = this.hasAnswered || this.#retries > 0;
    const isRestarting = wasRunning && error.network === "refused" && !error.hint;
    if (!isRestarting && !isRetryable(error)) return [];
    const first = BACKOFF_SECONDS.map((seconds) => error.retryAfter ?? seconds);
    if (!isRestarting && !isUnavailable(error)) return first;
    const further = OUTAGE_BACKOFF_SECONDS.map((least) => Math.max(least, error.retryAfter ?? 0));
    return [...first, ...further];
  }
}
