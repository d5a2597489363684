import assert from "node:assert/strict";
import * as fc from "fast-check";
import { LineReader } from "../../agent/fs/mod.ts";
import { decodeOutput, decodeText, decodingWarning, spliceBytes } from "../../agent/text/mod.ts";
import { test } from "../support/world.js";
import { bytes, iconv, LEGACY } from "./samples.js";

test(
  "text in a legacy encoding is decoded correctly, with a warning that the encoding is a guess",
  () => {
    for (const [encoding, text] of LEGACY) {
      const decoded = decodeText(iconv(text, encoding));
      assert.equal(decoded.text, text, encoding);
      if (!encoding.startsWith("UTF")) assert.match(decodingWarning(decoded), /not UTF-8.*guess/);
    }
    assert.equal(decodeText(iconv("価格は税込み", "ISO-2022-JP")).text, "価格は税込み");
  },
  ["iconv"],
);

test("the warning for an ambiguous short text lists the alternative encodings", () => {
  const decoded = decodeText(iconv("łódź", "CP1250"));
  assert.match(`${decoded.text} ${decodingWarning(decoded)}`, /łódź/);
  assert.match(decodingWarning(decodeText(iconv("서울", "EUC-KR"))), /unsure.*may be/);
}, ["iconv"]);

Deno.test("an invalid byte does not change the detection of UTF-8, and a literal U+FFFD gives no warning", () => {
  for (const text of ["déjà vu, naïve", "café", "价格含税", "Цена", "ok 😀"]) {
    const decoded = decodeText(bytes(text, "\nit", 0x92, "s"));
    assert.equal(decoded.text, `${text}\nit\ufffds`);
    assert.match(decodingWarning(decoded), /not valid UTF-8/);
  }
  assert.equal(decodingWarning(decodeText(bytes("a \ufffd b"))), undefined);
});

test(
  "command output can mix UTF-8 and legacy lines, and truncation inside a character gives no warning",
  () => {
    const mixed = decodeOutput(bytes("✓ déjà\n", iconv("价格含税\n", "GBK"), "fertig ü\n"));
    assert.equal(mixed.text, "✓ déjà\n价格含税\nfertig ü\n");
    assert.match(mixed.warning, /GBK/);
    const whole = bytes("价格\n含税");
    for (
      const [output, cut, expected] of [
        [whole.subarray(1), "start", "格\n含税"],
        [whole.subarray(0, -1), "end", "价格\n含"],
        [bytes("a.txt\0b.txt\0"), undefined, "a.txt\0b.txt\0"],
      ]
    ) {
      const { text, warning } = decodeOutput(output, cut);
      assert.deepEqual([text, warning], [expected, undefined]);
    }
    assert.match(decodeOutput(bytes(0x1f, 0x8b, 0, 0, 0xff)).warning, /binary/);
  },
  ["iconv"],
);

test("UTF-32 is not mistaken for UTF-16, although its byte-order mark starts the same way", () => {
  assert.equal(decodeText(iconv("\ufeffprice 价格", "UTF-32LE")), undefined);
}, ["iconv"]);

Deno.test("one NUL does not make text binary", () => {
  const text = "name,city\nKim\0,Zürich\nLee,Seoul\n";
  assert.equal(decodeText(bytes(text)).text, text);
  assert.equal(decodeText(bytes("\x7fELF\x02\x01\x01\0", text)), undefined);
});

Deno.test("any output can be decoded, and gets a warning unless it is UTF-8 or UTF-16", () => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 40 }), (data) => {
      const { text, warning } = decodeOutput(data);
      const isUtf16 = decodeText(data)?.encoding.startsWith("utf-16");
      assert.ok(warning || isUtf16 || bytes(text).toHex() === data.toHex());
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("a splice leaves all other bytes unchanged, in any encoding and among invalid bytes", () => {
  const noise = fc.uint8Array({ min: 1, maxLength: 30 });
  const encoding = fc.constantFrom(
    "utf-8",
    "gbk",
    "shift_jis",
    "big5",
    "euc-kr",
    "euc-jp",
    "koi8-u",
  );
  fc.assert(
    fc.property(noise, noise, encoding, (before, after, name) => {
      const around = (word) => bytes("x", before, "\n", after, "\n", before, ` ${word} `, after);
      const decoded = decodeText(around("#old#"), name);
      const start = decoded.text.indexOf("#old#");
      const splices = [{ start, end: start + 5, text: "new" }];
      assert.deepEqual(spliceBytes(around("#old#"), decoded, splices), around("new"));
    }),
    { seed: 2, numRuns: 150 },
  );
}, ["$KNACK_TEST_SLOW"]);

test(
  "reading in chunks gives the same lines wherever the first non-ASCII character is",
  (world) => {
    for (const [encoding, text] of [["UTF-8", "déjà 😀 价格"], ...LEGACY.slice(0, 6)]) {
      for (const asciiPrefix of [0, 65_530, 65_535, 200_000]) {
        const lines = iconv(`${text}\r\n`.repeat(500), encoding);
        using reader = new LineReader(
          world.write("a.txt", bytes("x".repeat(asciiPrefix), "\n", lines, lines, lines)),
        );
        const read = [...reader.batches()].flat().map((line) => line.text);
        assert.deepEqual(read, ["x".repeat(asciiPrefix), ...Array(1500).fill(text)], encoding);
        assert.ok(!reader.format.hasInvalidBytes);
      }
    }
  },
  ["iconv"],
);
