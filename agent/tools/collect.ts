/** Runs long synchronous work, such as a search, so that it can be cancelled. */
import { errorWithAdvice, sleep } from "../core/mod.ts";

/** How long work may block before it yields to the event loop, where Ctrl-C is handled. */
const SLICE_MS = 50;
/** A slice that takes longer than this is assumed to be stuck in regex backtracking. */
const STUCK_MS = 3000;

/** Iterates over `items`, and regularly yields to the event loop. Throws once the signal aborts. */
export async function* withCancellationPoints<T>(
  items: Iterable<T>,
  signal: AbortSignal,
): AsyncGenerator<T> {
  let end = performance.now() + SLICE_MS;
  for (const item of items) {
    yield item;
    if (performance.now() < end) continue;
    await sleep(0, signal);
    end = performance.now() + SLICE_MS;
  }
}

/**
 * Collects up to `limit` lines from a search. A model's regex can backtrack for ever on one line,
 * so the search runs in slices under `node:vm`'s timeout, which can interrupt it.
 */
export async function collectMatchesWithTimeout(
  search: Iterator<string | undefined>,
  limit: number,
  signal: AbortSignal,
): Promise<string[]> {
  const lines: string[] = [];
  function slice(): boolean {
    for (const end = performance.now() + SLICE_MS; performance.now() < end;) {
      const { done, value } = search.next();
      if (done || (value !== undefined && lines.push(value) > limit)) return true;
    }
    return false;
  }

  const vm = await import("node:vm");
  const context = vm.createContext({ slice });
  try {
    while (!vm.runInContext("slice()", context, { timeout: STUCK_MS })) await sleep(0, signal);
  } catch (error) {
    if ((error as { code?: string }).code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    throw errorWithAdvice("The pattern takes too long to match.", "Use a simpler one.");
  }
  if (lines.length > limit) lines[limit] = `[Stopped at ${limit} matches. Narrow the search.]`;
  return lines;
}
