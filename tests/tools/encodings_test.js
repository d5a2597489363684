import assert from "node:assert/strict";
import { readEvals } from "../../agent/author/mod.ts";
import { bytes, iconv, LEGACY } from "../text/samples.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const edit = (old, replacement, more) =>
  call("edit_file", { path: "a.txt", old, new: replacement, ...more });

for (const [encoding, text, word, other] of LEGACY) {
  test(`a file in ${encoding} is read, searched and edited in that encoding`, async (world) => {
    const path = world.write("a.txt", iconv(text, encoding));
    const [read, found, edited] = await world.calls([
      call("read_file", { path: "a.txt" }),
      call("grep", { pattern: word }),
      edit(word, other),
    ]);
    assert.equal(read.split("\n")[0], text.trim());
    assert.equal(found.split("\n")[0], `a.txt:1: ${text.trim()}`);
    assert.match(edited, /^Changed/);
    assert.deepEqual(Deno.readFileSync(path), iconv(text.replace(word, other), encoding));
  }, ["iconv"]);
}

test(
  "four characters of GBK are read, in a file and in an eval, and the guess is named",
  async (world) => {
    world.write("a.txt", iconv("价格含税", "GBK"));
    assert.match(
      (await world.calls([call("read_file", { path: "a.txt" })]))[0],
      /^价格含税\n\[.*GBK/,
    );
    const evals = JSON.stringify({ evals: [{ id: 1, prompt: "价格含税", expected_output: "ok" }] });
    const { tasks, warnings } = readEvals(
      world.skill("tax", { files: { "evals/evals.json": iconv(evals, "GBK") } }),
    );
    assert.equal(tasks[0].prompt, "价格含税");
    assert.match(warnings.join(), /evals\.json is not UTF-8, and was read as GBK/);
  },
  ["iconv"],
);

test("an edit that could mix encodings is refused until the encoding is named", async (world) => {
  const path = world.write("a.txt", iconv("city=서울\n", "EUC-KR"));
  const results = await world.calls([
    edit("city", "城市"),
    call("write_file", { path: "a.txt", content: "城市" }),
    edit("city", "town"),
    call("read_file", { path: "a.txt", encoding: "cp949" }),
    edit("town", "😀", { encoding: "euc-kr" }),
    edit("town", "도시", { encoding: "klingon" }),
    edit("town", "도시", { encoding: "euc-kr" }),
  ]);
  const expected = [
    /mix two/,
    /mix two/,
    /^Changed/,
    /^town=서울$/,
    /cannot hold "😀"/,
    /not a known encoding/,
    /^Changed/,
  ];
  expected.forEach((pattern, index) => assert.match(results[index], pattern));
  assert.deepEqual(Deno.readFileSync(path), iconv("도시=서울\n", "EUC-KR"));
}, ["iconv"]);

test("an encoding that the bytes contradict is refused", async (world) => {
  for (const [real, named] of [["GBK", "utf-8"], ["UTF-8", "gbk"]]) {
    const before = iconv("price=价格含税\n", real);
    const path = world.write("a.txt", before);
    const [result] = await world.calls([edit("price", "金额", { encoding: named })]);
    assert.match(result, new RegExp(`looks like ${real}.*mix two`));
    assert.deepEqual(Deno.readFileSync(path), before);
  }
}, ["iconv"]);

test("write_file keeps a file's encoding, and converts it when another is named", async (world) => {
  const [encoding, text] = LEGACY.find(([name]) => name === "CP1251");
  const [kept] = ["a.txt", "b.txt"].map((name) => world.write(name, iconv(text, encoding)));
  await world.calls([
    call("write_file", { path: "a.txt", content: "Привет" }),
    call("write_file", { path: "b.txt", content: "Привет 😀", encoding: "utf-8" }),
  ]);
  assert.deepEqual(Deno.readFileSync(kept), iconv("Привет", encoding));
  assert.equal(world.read("b.txt"), "Привет 😀");
}, ["iconv"]);

test("UTF-8 with an invalid byte is read as UTF-8, and edits leave that byte alone", async (world) => {
  const path = world.write("a.txt", bytes("déjà vu, naïve\nit", 0x92, "s here\n"));
  const [read, , , moved] = await world.calls([
    call("read_file", { path: "a.txt" }),
    edit("naïve", "naïf €"),
    edit("it\ufffds here", "that\ufffds there"),
    edit("there", "\ufffd"),
  ]);
  assert.match(read, /^déjà vu, naïve\nit\ufffds here\n\[Some bytes are not valid UTF-8/);
  assert.match(moved, /^Error: .*would lose/);
  assert.deepEqual(Deno.readFileSync(path), bytes("déjà vu, naïf €\nthat", 0x92, "s there\n"));
});

test("a character with two codes keeps the one that the file has", async (world) => {
  const text = iconv("表示されている価格は税込みです。", "CP932");
  const path = world.write("a.txt", bytes(text, 0x87, 0x90, " a ", 0xed, 0x40));
  await world.calls([edit("≒ a", "≒ b")]);
  assert.deepEqual(Deno.readFileSync(path), bytes(text, 0x87, 0x90, " b ", 0xed, 0x40));
}, ["iconv"]);

for (
  const [about, before, old, replacement, after] of [
    ["mixed line ends", "a\r\nb\nc\r\nd\r\n", "a\nb\nc", "A\nb\nC", "A\r\nb\nC\r\nd\r\n"],
    ["CR alone", "a\rb\rc\r", "a\nb", "a\nx\nb", "a\rx\rb\rc\r"],
    ["CRLF, for a new line", "a\r\nb\r\n", "a", "a\nx", "a\r\nx\r\nb\r\n"],
    ["a missing last line end", "a\nb", "b", "c", "a\nc"],
    ["a file in which matches overlap", "aaa", "aa", "b", "aaa"],
  ]
) {
  test(`an edit keeps ${about}`, async (world) => {
    world.write("a.txt", before);
    await world.calls([edit(old, replacement)]);
    assert.equal(world.read("a.txt"), after);
  });
}

test("text that differs invisibly from `old` is spelled out", async (world) => {
  world.write("a.txt", "Total\nPrice:\u00a010 €\n");
  const [result] = await world.calls([edit("Price: 10", "Price: 12")]);
  assert.match(result, /not found\. Line 2 is nearly the same: "Price:\\u00a010 €"/);
});

test("an edit says that a hard link's other name keeps the old text", async (world) => {
  Deno.linkSync(world.write("a.txt", "old"), world.path("../b.txt"));
  const [result] = await world.calls([edit("old", "new")]);
  assert.match(result, /2 hard links\. Only this name changed/);
  assert.deepEqual([world.read("a.txt"), world.read("../b.txt")], ["new", "old"]);
});
