/** An idle timeout for a model's response. */
import { withTimeout } from "../core/mod.ts";
import { ModelError } from "./errors.ts";

/** The longest delay that `setTimeout` supports. A longer one fires at once. */
export const MAX_TIMEOUT_MS = 2 ** 31 - 1;

/**
 * Waits for `pending`, which is the response's headers or its next bytes. Each period of
 * `stallSeconds` without a result is a stall, and throws a retryable `ModelError` unless
 * `shouldKeepWaiting` returns true for that number of consecutive stalls.
 */
export async function waitUnlessStalled<T>(
  pending: Promise<T>,
  stallSeconds: number,
  shouldKeepWaiting: (stalls: number) => Promise<boolean>,
): Promise<T> {
  const arrived = pending.then(() => true);
  const ms = Math.min(stallSeconds * 1000, MAX_TIMEOUT_MS);
  for (let stalls = 1; !await withTimeout(ms, arrived); stalls++) {
    // The callback can take seconds, and data that arrives meanwhile ends the stall.
    if (!await Promise.race([arrived, shouldKeepWaiting(stalls)])) {
      throw new ModelError(`no reply for ${stalls * stallSeconds} s`, { network: "broken" });
    }
  }
  return await pending;
}
