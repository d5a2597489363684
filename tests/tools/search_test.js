import assert from "node:assert/strict";
import { bytes } from "../text/samples.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const grep = (pattern, path) => call("grep", { pattern, path });

test("a word on the last line of a 40 MB log is found", async (world) => {
  world.write("big.txt", `${"x".repeat(99)}\n`.repeat(420_000) + "the needle");
  assert.deepEqual(await world.calls([grep("needle")]), ["big.txt:420001: the needle"]);
});

test("a match far along a line is shown with the text around it", async (world) => {
  for (const column of [298, 6000, 2 ** 20 + 65_533, 3_000_000]) {
    world.write("a.txt", `${"x".repeat(column - 1)}needle${"y".repeat(2 ** 21)}`);
    const [result, edges] = await world.calls([grep("needle"), grep("^[ny]|x$")]);
    assert.match(result, new RegExp(`^a\\.txt:1: \\(column ${column}\\) …x{100}needley+…$`));
    assert.match(edges, /^Nothing found.*\n\[Searched in pieces/);
  }
});

test("a search that finds nothing names what it skipped", async (world) => {
  world.write(".gitignore", "build/\nprivate/");
  for (const name of ["build/a.txt", ".env", "private/a.txt"]) world.write(name, "needle");
  world.link("out.txt", world.write("../outside.txt", "needle"));
  world.link("broken.txt", "nowhere");
  world.write("a.zip", bytes("PK", 3, 4, 0, 0, 200));
  world.write("film.bin", new Uint8Array(2 ** 21));
  await world.sh("mkfifo pipe");
  const [result, named, listed, unrelated] = await world.calls([
    grep("needle"),
    grep("needle", "build"),
    call("glob", { pattern: "b*/a.txt" }),
    call("glob", { pattern: "*.md" }),
  ], { deny: ["Read(private)", "Read(private/**)"] });
  assert.doesNotMatch(result, /No matches|private/);
  for (
    const gap of [
      /secrets: \.env/,
      /lists them: build/,
      /links.*: out\.txt/,
      /cannot be read: broken/,
      /Binary.*a\.zip/,
      /large.*film/,
      /regular files: pipe/,
    ]
  ) {
    assert.match(result, gap);
  }
  assert.equal(named, "build/a.txt:1: needle");
  assert.match(listed, /^Nothing found.*\n.*lists them: build/);
  assert.equal(unrelated, "No matches.");
});

test("a search says that a deny rule hid something, whether or not that held a match", async (world) => {
  world.write("private/a.txt", "needle");
  const results = await world.calls([
    grep("needle"),
    grep("thread"),
    call("glob", { pattern: "**/*.txt" }),
  ], { deny: ["Read(private/**)"] });
  const said =
    "Nothing found, but the search has gaps.\n[Not searched: what a rule forbids reading.]";
  assert.deepEqual(results, [said, said, said]);
});

test("a search follows a denied link that was made since the last one", async (world) => {
  world.write("vault/a.txt", "needle");
  const results = await world.calls([
    grep("needle"),
    () => (world.link("private", "vault"), grep("needle")),
  ], { deny: ["Read(private/**)"] });
  assert.match(results.join("|"), /^vault\/a\.txt:1: needle\|Nothing found/);
});

test("a log with NULs in it is searched", async (world) => {
  world.write("a.txt", "\0\0\0\0start\nneedle 1\nneedle 2\n");
  const [walked, named] = await world.calls([grep("needle"), grep("needle", "a.txt")]);
  assert.match(walked, /^a\.txt:2: needle 1\n\[a\.txt is binary/);
  assert.equal(named, "a.txt:2: needle 1\na.txt:3: needle 2");
});

test("patterns mean what they mean to grep and ripgrep", async (world) => {
  world.write("a.txt", "Room 12\r\ncafe\u0301\r\n价格\r\n");
  assert.deepEqual(
    await world.calls(
      ["[[:digit:]]+$", "café", "^\\p{Script=Han}+$", "(?i)ROOM", "tea"].map((it) => grep(it)),
    ),
    ["a.txt:1: Room 12", "a.txt:2: café", "a.txt:3: 价格", "a.txt:1: Room 12", "No matches."],
  );
});

test("read_file and grep number the lines of a file with CR alone alike", async (world) => {
  world.write("a.csv", "a\rb\rc\r");
  assert.deepEqual(
    await world.calls([grep("c"), call("read_file", { path: "a.csv", offset: 3 })]),
    ["a.csv:3: c", "c"],
  );
});
