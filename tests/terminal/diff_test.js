// Diffs as they are shown at an approval prompt.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { renderDiff } from "../../agent/terminal/diff.ts";
import { spanText } from "../../agent/terminal/text.ts";

const plain = (lines) => lines.map((line) => line.map(spanText).join("").slice(2));
const rows = (count, row) => Array.from({ length: count }, (_, at) => `${row(at)}\n`).join("");

Deno.test("a small change has no summary", () => {
  const { full, summary } = renderDiff("a\nb\n", "a\nc\n");
  assert.deepEqual([plain(full()), summary], [["@@ line 1", " a", "-b", "+c"], undefined]);
});

for (
  const [name, before, after, counts] of [
    ["a new file", null, rows(500, String), "500 lines added, 0 removed"],
    ["one very long line", null, "x".repeat(1e6), "1 line added, 0 removed"],
    [
      "every tenth of 30,000 lines",
      rows(30_000, (at) => `${at},old`),
      rows(30_000, (at) => `${at},${at % 10 ? "old" : "new"}`),
      "3000 lines added, 3000 removed",
    ],
    [
      "a rewrite",
      rows(100, (at) => `old ${at}`),
      rows(90, (at) => `new ${at}`),
      "90 lines added, 100 removed",
    ],
  ]
) {
  Deno.test(`the summary of ${name} has the counts, and a short sample with new text`, () => {
    const [first, ...sample] = plain(renderDiff(before, after).summary);
    assert.ok(first.startsWith(counts), first);
    assert.ok(sample.some((row) => row[0] === "+") && sample.join("\n").length < 1000);
  });
}

Deno.test("a diff with too many edits for the minimal algorithm is still correct", async () => {
  const fewLines = fc.array(fc.constantFrom("a", "b", "c", ""), { maxLength: 12 });
  const manyLines = (word) => Array.from({ length: 510 }, (_, at) => word + at);
  await fc.assert(
    fc.property(fewLines, fewLines, fewLines, fewLines, (a, b, c, d) => {
      const [before, after] = [[...a, ...manyLines("old"), ...b], [
        ...c,
        ...manyLines("new"),
        ...d,
      ]];
      const text = [...before];
      let at = 0;
      for (
        const row of plain(renderDiff(`${before.join("\n")}\n`, `${after.join("\n")}\n`).full())
      ) {
        if (row[0] === "@") at = Number(row.slice(8)) - 1;
        else if (row[0] === "+") text.splice(at++, 0, row.slice(1));
        else assert.deepEqual(text.splice(at, 1), [row.slice(1)]);
      }
      assert.deepEqual(text, after);
    }),
    { seed: 5, numRuns: 25 },
  );
});
