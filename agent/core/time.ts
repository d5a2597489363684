/** Waiting, timeouts and cancellation. */

/** Resolves after `ms`. Rejects with the signal's reason as soon as the signal aborts. */
export async function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  const { promise: elapsed, resolve } = Promise.withResolvers<void>();
  const timer = setTimeout(resolve, ms);
  await unlessAborted(elapsed, signal).finally(() => clearTimeout(timer));
}

/** The result of `work`, or undefined if that takes longer than `ms`. The work is not stopped. */
export async function withTimeout<T>(ms: number, work: Promise<T>): Promise<T | undefined> {
  if (ms === Infinity) return await work;
  const { promise: expired, resolve } = Promise.withResolvers<undefined>();
  const timer = setTimeout(() => resolve(undefined), ms);
  try {
    return await Promise.race([work, expired]);
  } finally {
    clearTimeout(timer);
  }
}

/** The result of `work`, unless the signal aborts first, which rejects. The work is not stopped. */
export function unlessAborted<T>(work: T | Promise<T>, signal?: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal!.reason);
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort, { once: true });
    Promise.resolve(work).then(resolve, reject)
      .finally(() => signal?.removeEventListener("abort", abort));
  });
}
