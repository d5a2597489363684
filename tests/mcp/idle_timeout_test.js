import assert from "node:assert/strict";
import { sleep } from "../../agent/core/mod.ts";
import { IdleTimeout } from "../../agent/mcp/idle_timeout.ts";
import { NEVER, until } from "../support/world.js";

// Timers fire in deadline order, so a longer sleep always ends after a 1 ms timeout would.
const LONGER_MS = 20;

Deno.test("a paused timeout does not expire until every pause is resumed", async () => {
  using timeout = new IdleTimeout(1, NEVER);
  timeout.pause();
  timeout.pause();
  timeout.resume();
  timeout.reset();
  await sleep(LONGER_MS);
  assert.equal(timeout.signal.aborted, false);
  timeout.resume();
  await until(() => timeout.signal.aborted);
  assert.equal(timeout.hasExpired, true);
});

Deno.test("cancelling or disposing of a timeout aborts its signal, but is not an expiry", async () => {
  using cancelled = new IdleTimeout(1, AbortSignal.abort());
  const disposed = new IdleTimeout(1, NEVER);
  disposed[Symbol.dispose]();
  await sleep(LONGER_MS);
  for (const { signal, hasExpired } of [cancelled, disposed]) {
    assert.deepEqual([signal.aborted, hasExpired], [true, false]);
  }
});
