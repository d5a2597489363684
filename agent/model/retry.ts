/** When to send a failed request again as it is. */
import type { ReplyPart } from "../core/mod.ts";
import { isRetryable, type ModelError } from "./errors.ts";

/** Seconds before each further attempt, unless the server names its own. */
const BACKOFF = [0.25, 0.5, 1, 2, 4];
const LONGEST_WAIT = 90;

/** llama.cpp answers every request so until its model is in memory. */
const LOADING = /loading model|model is (currently |still )?loading/i;
const LOADING_POLL = 1;
const LOADING_POLLS = 600;

/** The attempts at one request. */
export class RetryPolicy {
  #failures = 0;
  #polls = 0;

  /** Says why it waits, and waits. Returns false, at once, if another attempt is of no use. */
  async *wait(fault: ModelError, signal: AbortSignal): AsyncGenerator<ReplyPart, boolean> {
    if (fault.status === 503 && LOADING.test(fault.detail)) {
      if (this.#polls === LOADING_POLLS) return false;
      if (this.#polls++ === 0) {
        yield { type: "retry", text: "The server is loading the model. Waiting for it." };
      }
      await sleep(Math.min(fault.retryAfter ?? LOADING_POLL, LONGEST_WAIT), signal);
      return true;
    }
    const seconds = fault.retryAfter ?? BACKOFF[this.#failures];
    if (!isRetryable(fault) || this.#failures === BACKOFF.length || seconds > LONGEST_WAIT) {
      return false;
    }
    const attempt = `${++this.#failures} of ${BACKOFF.length}`;
    const what = [fault.status, fault.message].filter(Boolean).join(" ");
    yield { type: "retry", text: `Retrying in ${+seconds.toFixed(2)} s (${attempt}): ${what}` };
    await sleep(seconds, signal);
    return true;
  }
}

function sleep(seconds: number, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted();
  return new Promise((resolve, reject) => {
    const cancel = (): void => (clearTimeout(timer), reject(signal.reason));
    const timer = setTimeout(
      () => (signal.removeEventListener("abort", cancel), resolve()),
      seconds * 1000,
    );
    signal.addEventListener("abort", cancel, { once: true });
  });
}
