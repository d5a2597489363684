import assert from "node:assert/strict";
import { sleep, unlessAborted, withTimeout } from "../../agent/core/mod.ts";

const AN_HOUR = 3_600_000;
const never = new Promise(() => {});

Deno.test("withTimeout gives the result or the error of the work, or undefined when time is up", async () => {
  assert.equal(await withTimeout(AN_HOUR, Promise.resolve(1)), 1);
  assert.equal(await withTimeout(Infinity, sleep(5).then(() => 2)), 2);
  assert.equal(await withTimeout(0, never), undefined);
  await assert.rejects(withTimeout(AN_HOUR, Promise.reject(new Error("Broke."))), /Broke/);
});

Deno.test("an abort ends a wait with the signal's reason, whether it comes before or during it", async () => {
  await assert.rejects(unlessAborted(never, AbortSignal.abort(new Error("Before."))), /Before/);
  const controller = new AbortController();
  const sleeping = sleep(AN_HOUR, controller.signal);
  controller.abort(new Error("During."));
  await assert.rejects(sleeping, /During/);
});
