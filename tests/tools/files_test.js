import assert from "node:assert/strict";
import { encodeText } from "../../agent/text/mod.ts";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

test("reads are paged", async (world) => {
  world.write("long.txt", Array.from({ length: 2500 }, (_, n) => `line ${n + 1}`).join("\n"));
  world.write("wide.txt", "x".repeat(100_000));
  const [first, part, past, wide] = await world.calls(
    [{}, { offset: 2499, limit: 1 }, { offset: 3000 }, { path: "wide.txt" }].map((more) =>
      call("read_file", { path: "long.txt", ...more })
    ),
  );
  assert.match(
    first,
    /^line 1\n[^]*\nline 2000\n\[Lines 1-2000 of 2500\. Continue with offset 2001\.\]$/,
  );
  assert.match(part, /^line 2499\n\[/);
  assert.match(past, /only 2500 lines/);
  assert.ok(wide.length < 41_000);
});

test("a binary file is named, not dumped", async (world) => {
  world.write("a.bin", new Uint8Array([1, 2, 0, 0, 200]));
  assert.match(
    (await world.calls([call("read_file", { path: "a.bin" })]))[0],
    /a\.bin is a binary file of 5 bytes/,
  );
});

for (
  const [encoding, bom] of [["utf-8", false], ["utf-8", true], ["utf-16le", true], [
    "utf-16be",
    true,
  ], ["windows-1252", false]]
) {
  test(`an edit keeps ${encoding}${bom ? " with its BOM" : ""}, CRLF and the mode`, async (world) => {
    const path = world.write(
      "a.txt",
      encodeText({ text: "café\r\nold\r\nend\r\n", encoding, bom }),
    );
    Deno.chmodSync(path, 0o751);
    await world.calls([call("edit_file", { path: "a.txt", old: "café\nold", new: "thé\n$& new" })]);
    assert.deepEqual(
      Deno.readFileSync(path),
      encodeText({ text: "thé\r\n$& new\r\nend\r\n", encoding, bom }),
    );
    assert.equal(Deno.statSync(path).mode & 0o777, 0o751);
    assert.deepEqual(Object.keys(world.snapshot()), ["a.txt"]);
  });
}

test("an edit needs one match, unless all is set", async (world) => {
  world.write("a.txt", "x x");
  const results = await world.calls(
    [{ old: "y" }, { old: "x" }, { old: "x", all: true }].map((more) =>
      call("edit_file", { path: "a.txt", new: "z", ...more })
    ),
  );
  assert.match(results.join("|"), /not found.*\|.*2 times.*\|Changed/);
  assert.equal(world.read("a.txt"), "z z");
});

test("a write replaces the file in one step, and goes through a symlink", async (world) => {
  const path = world.write("real.txt", "old");
  world.link("link.txt", "real.txt");
  using reader = Deno.openSync(path);
  await world.calls([call("write_file", { path: "link.txt", content: "new" })]);
  assert.deepEqual([world.read("real.txt"), Deno.lstatSync(world.path("link.txt")).isSymlink], [
    "new",
    true,
  ]);
  const bytes = new Uint8Array(3);
  reader.readSync(bytes);
  assert.equal(new TextDecoder().decode(bytes), "old");
});

test("a file that changed while the prompt was open is not overwritten", async (world) => {
  world.write("a.txt", "old");
  const [result] = await world.calls([call("write_file", { path: "a.txt", content: "model" })], {
    answers: [() => (world.write("a.txt", "user"), "yes")],
  });
  assert.match(result, /changed while/);
  assert.equal(world.read("a.txt"), "user");
});

test("glob and grep honour .gitignore, and grep skips secrets and links that lead out", async (world) => {
  world.write(".gitignore", "build/\n*.log\n!keep.log");
  world.write("src/.gitignore", "gen.ts");
  for (
    const name of ["src/a.ts", "src/gen.ts", "build/b.ts", "x.log", "keep.log", ".env", ".git/c.ts"]
  ) world.write(name, "hay\nneedle");
  world.link("out.txt", world.write("../outside.txt", "needle"));
  const results = await world.calls([
    call("glob", { pattern: "**/*.{ts,log}" }),
    call("grep", { pattern: "ne+dle" }),
    call("grep", { pattern: "(" }),
  ]);
  assert.deepEqual(results.slice(0, 2), [
    "keep.log\nsrc/a.ts",
    "keep.log:2: needle\nsrc/a.ts:2: needle",
  ]);
  assert.match(results[2], /^Error: Invalid regular expression/);
});

test("a pattern that would never finish is stopped", async (world) => {
  world.write("a.txt", `${"a".repeat(60)}!`);
  assert.match((await world.calls([call("grep", { pattern: "^(a+)+$" })]))[0], /takes too long/);
}, ["$KNACK_TEST_SLOW"]);

test("read_file finds a bundled file, the project's copy wins, and writes go to the project", async (world) => {
  const dir = world.skill("job", {
    files: { "references/a.md": "skill a", "references/b.md": "skill b" },
  });
  world.write("references/b.md", "project b");
  const results = await world.calls([
    call("read_file", { path: "references/a.md" }),
    call("read_file", { path: "references/b.md" }),
    call("write_file", { path: "references/a.md", content: "written" }),
  ], { skill: "job", yes: true });
  assert.deepEqual(results.slice(0, 2), ["skill a", "project b"]);
  assert.deepEqual([world.read("references/a.md"), world.read(`${dir}/references/a.md`)], [
    "written",
    "skill a",
  ]);
});
