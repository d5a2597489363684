import { sleep } from "../core/mod.ts";

const MAX_BLOCKING_MS = 40;

/**
 * Returns a function to await inside a long synchronous loop. Every so often it yields to the event
 * loop, so that key presses and Ctrl-C are handled, and then throws if the signal has aborted.
 */
export function createYielder(signal?: AbortSignal): () => Promise<void> | undefined {
  let lastYield = Date.now();
  const yieldNow = async (): Promise<void> => {
    await sleep(0, signal);
    lastYield = Date.now();
  };
  return () => Date.now() - lastYield > MAX_BLOCKING_MS ? yieldNow() : undefined;
}
