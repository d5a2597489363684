import assert from "node:assert/strict";
import * as fc from "fast-check";
import { createSentinel, SentinelScanner } from "../../agent/exec/sentinel.ts";

Deno.test("the sentinel is found and all other output is kept, however the stream is chunked", () => {
  const { bytes: sentinel } = createSentinel();
  const sentinelPrefix = fc.nat(sentinel.length - 1).map((end) => sentinel.slice(0, end));
  const output = fc.array(fc.oneof(fc.uint8Array(), sentinelPrefix))
    .map((pieces) => pieces.flatMap((piece) => [...piece]));
  const property = fc.property(
    output,
    output,
    fc.array(fc.integer({ min: 1, max: 40 })),
    (before, after, chunkSizes) => {
      const [received, codes] = [[], []];
      const onOutput = (bytes) => received.push(...bytes);
      const scanner = new SentinelScanner(sentinel, onOutput, (code) => codes.push(code));
      const stream = [...before, ...sentinel, ...new TextEncoder().encode("0000042"), ...after];
      while (stream.length > 0) {
        const chunk = new Uint8Array(stream.splice(0, chunkSizes.shift() ?? 99));
        scanner.scan(chunk);
      }
      scanner.flush();
      assert.deepEqual([codes, received], [[42], [...before, ...after]]);
    },
  );
  fc.assert(property, { seed: 1 });
});
