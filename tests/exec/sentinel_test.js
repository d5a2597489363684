import assert from "node:assert/strict";
import * as fc from "fast-check";
import { createSentinel, SentinelScanner } from "../../agent/exec/sentinel.ts";

Deno.test("a command's ending is found, and all else passed on, however the stream is cut", async () => {
  const { bytes: text } = createSentinel();
  const piece = fc.oneof(fc.uint8Array(), fc.nat(text.length - 1).map((end) => text.slice(0, end)));
  const output = fc.array(piece).map((pieces) => pieces.flatMap((it) => [...it]));
  const property = fc.asyncProperty(
    output,
    output,
    fc.array(fc.integer({ min: 1, max: 40 })),
    async (before, after, sizes) => {
      const endings = new SentinelScanner();
      const code = endings.expect(text);
      const stream = [...before, ...text, ...new TextEncoder().encode("042"), ...after];
      const passed = [];
      while (stream.length > 0) {
        endings.scan(
          new Uint8Array(stream.splice(0, sizes.shift() ?? 99)),
          (it) => passed.push(...it),
        );
      }
      assert.deepEqual([await code, passed], [42, [...before, ...after]]);
    },
  );
  await fc.assert(property, { seed: 1 });
});
