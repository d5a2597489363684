import assert from "node:assert/strict";
import * as fc from "fast-check";
import { createSentinel, SentinelScanner } from "../../agent/exec/sentinel.ts";

Deno.test("the sentinel is found and all other output is kept, however the stream is chunked", async () => {
  const { bytes: sentinel } = createSentinel();
  const sentinelPrefix = fc.nat(sentinel.length - 1).map((end) => sentinel.slice(0, end));
  const output = fc.array(fc.oneof(fc.uint8Array(), sentinelPrefix))
    .map((pieces) => pieces.flatMap((piece) => [...piece]));
  const property = fc.asyncProperty(
    output,
    output,
    fc.array(fc.integer({ min: 1, max: 40 })),
    async (before, after, chunkSizes) => {
      const scanner = new SentinelScanner();
      const code = scanner.expect(sentinel);
      const stream = [...before, ...sentinel, ...new TextEncoder().encode("042"), ...after];
      const received = [];
      while (stream.length > 0) {
        const chunk = new Uint8Array(stream.splice(0, chunkSizes.shift() ?? 99));
        scanner.scan(chunk, (bytes) => received.push(...bytes));
      }
      assert.deepEqual([await code, received], [42, [...before, ...after]]);
    },
  );
  await fc.assert(property, { seed: 1 });
});
