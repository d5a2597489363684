/** How long work goes on before it lets a Ctrl-C through, and how long one slice may take at all. */
const SLICE_MS = 50;
const STUCK_MS = 3000;

/** The items of a long job that blocks, with pauses in which it can be cancelled. */
export async function* withCancellationPoints<T>(
  items: Iterable<T>,
  signal: AbortSignal,
): AsyncGenerator<T> {
  let end = performance.now() + SLICE_MS;
  for (const item of items) {
    yield item;
    if (performance.now() < end) continue;
    await pause(signal);
    end = performance.now() + SLICE_MS;
  }
}

async function pause(signal: AbortSignal): Promise<void> {
  await new Promise((resolve) => setTimeout(resolve));
  signal.throwIfAborted();
}

/**
 * Gathers up to `limit` lines from a search. The model writes the pattern, and a bad one can take
 * for ever on a single line, so the work runs in slices that a watchdog can end.
 */
export async function collectMatches(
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
    while (!vm.runInContext("slice()", context, { timeout: STUCK_MS })) await pause(signal);
  } catch (error) {
    if ((error as { code?: string }).code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    throw new Error("The pattern takes too long to match. Use a simpler one.");
  }
  if (lines.length > limit) lines[limit] = `[Stopped at ${limit} matches. Narrow the search.]`;
  return lines;
}
