import assert from "node:assert/strict";
import * as fc from "fast-check";
import { LineReader } from "../../agent/fs/mod.ts";
import { decodeOutput, decodeText, decodingWarning, spliceBytes } from "../../agent/text/mod.ts";
import { test } from "../support/world.js";
import { bytes, iconv, LEGACY } from "./samples.js";

test("text in a legacy encoding is read right, and the guess is named", () => {
  for (const [encoding, text] of LEGACY) {
    const decoded = decodeText(iconv(text, encoding));
    assert.equal(decoded.text, text, encoding);
    if (!encoding.startsWith("UTF")) assert.match(decodingWarning(decoded), /not UTF-8.*guess/);
  }
  assert.equal(decodeText(iconv("価格は税込み", "ISO-2022-JP")).text, "価格は税込み");
}, ["iconv"]);

test("a text too short to tell comes with its other readings", () => {
  const decoded = decodeText(iconv("łódź", "CP1250"));
  assert.match(`${decoded.text} ${decodingWarning(decoded)}`, /łódź/);
  assert.match(decodingWarning(decodeText(iconv("서울", "EUC-KR"))), /unsure.*may be/);
}, ["iconv"]);

Deno.test("stray bytes leave UTF-8 as it is, and a U+FFFD that was written is no stray", () => {
  for (const text of ["déjà vu, naïve", "café", "价格含税", "Цена", "ok 😀"]) {
    const decoded = decodeText(bytes(text, "\nit", 0x92, "s"));
    assert.equal(decoded.text, `${text}\nit\ufffds`);
    assert.match(decodingWarning(decoded), /not valid UTF-8/);
  }
  assert.equal(decodingWarning(decodeText(bytes("a \ufffd b"))), undefined);
});

test(
  "output keeps its UTF-8 lines beside others, and a cut through a character is no doubt",
  () => {
    const mixed = decodeOutput(bytes("✓ déjà\n", iconv("价格含税\n", "GBK"), "fertig ü\n"));
    assert.equal(mixed.text, "✓ déjà\n价格含税\nfertig ü\n");
    assert.match(mixed.doubt, /GBK/);
    const whole = bytes("价格\n含税");
    assert.deepEqual(decodeOutput(whole.subarray(1), "start"), {
      text: "格\n含税",
      doubt: undefined,
    });
    assert.deepEqual(decodeOutput(whole.subarray(0, -1), "end"), {
      text: "价格\n含",
      doubt: undefined,
    });
    assert.deepEqual(decodeOutput(bytes("a.txt\0b.txt\0")), { text: "a.txt\0b.txt\0" });
    assert.match(decodeOutput(bytes(0x1f, 0x8b, 0, 0, 0xff)).doubt, /binary/);
  },
  ["iconv"],
);

test("UTF-32 is not taken for UTF-16, whose mark it begins with", () => {
  assert.equal(decodeText(iconv("\ufeffprice 价格", "UTF-32LE")), undefined);
}, ["iconv"]);

Deno.test("one NUL does not make text binary", () => {
  const text = "name,city\nKim\0,Zürich\nLee,Seoul\n";
  assert.equal(decodeText(bytes(text)).text, text);
  assert.equal(decodeText(bytes("\x7fELF\x02\x01\x01\0", text)), undefined);
});

Deno.test("any output has a text, and any that is not UTF-8 has a doubt or a mark", () => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 40 }), (data) => {
      const { text, doubt } = decodeOutput(data);
      const isUtf16 = decodeText(data)?.encoding.startsWith("utf-16");
      assert.ok(doubt || isUtf16 || bytes(text).toHex() === data.toHex());
    }),
    { seed: 1, numRuns: 300 },
  );
});

Deno.test("a splice leaves every other byte alone, in any encoding and among any bytes", () => {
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
});

test(
  "lines read in chunks are those of the whole text, wherever its first accent comes",
  (world) => {
    for (const [encoding, text] of [["UTF-8", "déjà 😀 价格"], ...LEGACY.slice(0, 6)]) {
      for (const lead of [0, 65_530, 65_535, 200_000]) {
        const lines = iconv(`${text}\r\n`.repeat(500), encoding);
        using reader = new LineReader(
          world.write("a.txt", bytes("x".repeat(lead), "\n", lines, lines, lines)),
        );
        const read = [...reader.batches()].flat().map((line) => line.text);
        assert.deepEqual(read, ["x".repeat(lead), ...Array(1500).fill(text)], encoding);
        assert.ok(!reader.format.hasInvalidBytes);
      }
    }
  },
  ["iconv"],
);
