// Measuring, truncating and wrapping text by grapheme.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import stringWidth from "string-width";
import {
  displayWidth,
  fitOnOneLine,
  Screen,
  spanText,
  truncateLine,
  wrapSpans,
} from "../../agent/terminal/mod.ts";
import { graphemePrefix, graphemes } from "../../agent/text/graphemes.ts";

const FAMILY = "👩‍👩‍👧";
const ACCENTED = "e\u0301";
const wrap = (text, width) => wrapSpans([text], width).map((line) => line.map(spanText).join(""));

const GRAPHEMES = [
  ["an emoji with a skin tone", "👍🏽", 2],
  ["an ideograph outside the BMP", "𠮷", 2],
  ["an ideograph", "漢", 2],
  ["a joined emoji", FAMILY, 2],
  ["a joined emoji that starts with a narrow symbol", "❤️‍🔥", 2],
  ["a narrow symbol with a skin tone", "☝🏽", 2],
  ["a flag", "🇯🇵", 2],
  ["a flag made of tags", "🏴\u{e0067}\u{e0062}\u{e0073}\u{e0063}\u{e0074}\u{e007f}", 2],
  ["a keycap", "1\ufe0f\u20e3", 2],
  ["a symbol in emoji style", "❤\ufe0f", 2],
  ["a decomposed Hangul syllable", "한".normalize("NFD"), 2],
  ["a Devanagari syllable with a spacing mark", "कि", 2],
  ["the same symbol in text style", "❤", 1],
  ["a digit", "1", 1],
  ["a letter with a combining mark", ACCENTED, 1],
  ["a letter with an emoji selector", "a\ufe0f", 1],
  ["a narrow letter outside the BMP", "𝐀", 1],
  ["a half-width kana", "ｱ", 1],
  ["an ellipsis", "…", 1],
  ["a zero-width space", "\u200b", 0],
];

for (const [name, grapheme, width] of GRAPHEMES) {
  Deno.test(`${name} is one grapheme of width ${width}, as string-width measures too`, () => {
    assert.deepEqual([...graphemes(grapheme)], [grapheme]);
    assert.deepEqual([displayWidth(grapheme), stringWidth(grapheme)], [width, width]);
  });
}

Deno.test("a control character is as wide as its printed escape", () =>
  assert.equal(displayWidth("\x1b[1m"), "\\x1b[1m".length));

for (
  const [line, width, expected] of [
    ["abcde", 5, "abcde"],
    ["abcdef", 5, "abcd…"],
    ["漢漢漢", 5, "漢漢…"],
    ["漢漢漢", 4, "漢…"],
    [FAMILY.repeat(3), 6, FAMILY.repeat(3)],
    [FAMILY.repeat(3), 5, `${FAMILY.repeat(2)}…`],
    ["🇯🇵🇫🇷🇩🇪", 4, "🇯🇵…"],
    [ACCENTED.repeat(4), 3, `${ACCENTED.repeat(2)}…`],
    ["👍🏽", 1, "…"],
    ["\ta  b ", 10, "    a  b"],
    ["a", 0, ""],
  ]
) {
  Deno.test(`${JSON.stringify(line)} is truncated to ${width} columns between graphemes`, () =>
    assert.equal(truncateLine(line, width), expected));
}

Deno.test("a line of endless combining marks is truncated too", () =>
  assert.equal(truncateLine(`ab${"\u0301".repeat(10_000)}`, 10), "a…"));

Deno.test("text after a long run of white space still fits on one line", () =>
  assert.equal(fitOnOneLine(`a\n${" ".repeat(500)}b`, 10), "a b"));

Deno.test("a prefix by length ends between graphemes", () =>
  assert.deepEqual([4, 5].map((length) => graphemePrefix("a👍🏽b", length)), ["a", "a👍🏽"]));

Deno.test("wrapping breaks after an emoji, but not inside an Indic word", () => {
  assert.deepEqual(wrap("👍🏽🇯🇵1\ufe0f\u20e3𠮷", 3), ["👍🏽", "🇯🇵", "1\ufe0f\u20e3", "𠮷"]);
  assert.deepEqual(wrap("किताब किताब", 3), ["किताब", "किताब"]);
});

Deno.test("any mix of graphemes is measured, truncated and wrapped without splitting one", () => {
  const grapheme = fc.constantFrom(...GRAPHEMES.map(([, text]) => text));
  const property = fc.property(
    fc.array(grapheme),
    fc.integer({ min: 1, max: 12 }),
    (all, width) => {
      const text = all.join("");
      assert.equal(displayWidth(text), stringWidth(text));
      assert.deepEqual(wrap(text, width).flatMap((line) => [...graphemes(line)]), all);
      const truncated = truncateLine(text, width);
      const kept = [...graphemes(truncated)].slice(0, truncated === text ? undefined : -1);
      assert.deepEqual(kept, all.slice(0, kept.length));
      assert.ok(stringWidth(truncated) <= width, truncated);
    },
  );
  fc.assert(property, { seed: 3, numRuns: 300 });
});

// A quadratic algorithm would take minutes on these texts.
for (const [unit, perLine] of [["𠮷", 40], ["🇯🇵", 40], [`${ACCENTED} `, 40]]) {
  Deno.test(`${JSON.stringify(unit)} repeated 40,000 times is measured and wrapped`, () => {
    const text = unit.repeat(40_000);
    assert.equal(displayWidth(text), 80_000);
    assert.equal(wrap(text, 80).length, 40_000 / perLine);
  });
}

Deno.test("a table's columns line up after emoji and wide characters", () => {
  let written = "";
  const writeSync = (bytes) => (written += new TextDecoder().decode(bytes), bytes.length);
  const screen = new Screen({ isTerminal: () => false, writeSync }, {});
  screen.table([["👍🏽", "a"], ["𠮷", "b"], [ACCENTED, "c"], ["xyz", "d"]]);
  assert.equal(written, `👍🏽   a\n𠮷   b\n${ACCENTED}    c\nxyz  d\n`);
});
