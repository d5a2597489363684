/**
 * Calls `act` after a while, unless the returned function is called first. This is for the way to
 * the first request: Deno loads much of Node for its first `setTimeout`, which is a twelfth of a
 * start.
 */
export function after(ms: number, act: () => void): () => void {
  const signal = AbortSignal.timeout(Math.max(0, Math.ceil(ms)));
  signal.addEventListener("abort", act);
  return () => signal.removeEventListener("abort", act);
}
