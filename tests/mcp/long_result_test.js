import assert from "node:assert/strict";
import { textTokens } from "../../agent/core/mod.ts";
import { createReadResultTool, fitResult } from "../../agent/mcp/long_result.ts";
import { call } from "../support/server.js";
import { test } from "../support/world.js";
import { configure, SCRIPTED } from "./support.js";

const rows = (count) => Array.from({ length: count }, (_, n) => `row ${n};`);
const TEXTS = {
  "many lines": rows(9000).join("\n"),
  "one line": rows(9000).join(""),
  "emoji and Japanese": `\ufeff${rows(3000).join("😀😀日本語😀")}`,
};

function cut(world, text, window = 8000) {
  const context = { outputDir: world.path("~/out"), window };
  const first = fitResult(text, context);
  const path = /is in (\S+)\]/.exec(first)?.[1];
  const read = (input) => createReadResultTool(() => context).plan({ path, ...input }).run();
  return { first, read };
}

for (const [shape, text] of Object.entries(TEXTS)) {
  test(`a result of ${shape} can be read whole, in pages that fit the window`, (world) => {
    const { first, read } = cut(world, text);
    assert.ok(first.includes(`${text.slice(-20)}\n[`));
    let whole = "";
    for (let page = first;;) {
      assert.ok(page.isWellFormed() && textTokens(page) < 1700);
      const note = /\n\[.*offset (\d+)/.exec(page);
      whole += page.slice(0, note?.index);
      if (!note) break;
      page = read({ offset: Number(note[1]) });
    }
    assert.equal(whole, text);
  });
}

test("a result is whole if the window has room for it", (world) => {
  assert.ok(cut(world, TEXTS["many lines"], 128_000).first.startsWith(TEXTS["many lines"]));
  assert.equal(cut(world, "Short.").first, "Short.");
});

test("a search takes plain text in any case, and says where more matches are", (world) => {
  const { read } = cut(world, TEXTS["one line"]);
  assert.match(read({ find: "ROW 4500;" }), /^\[At offset \d+\]\n.*row 4499;row 4500;row 4501;/);
  assert.equal(read({ find: "row .*" }), "No match.");
  assert.match(read({ find: "row" }), /more matches\. Continue with offset \d+\.\]$/);
});

test("only a saved result can be read, and only within its length", (world) => {
  const { read } = cut(world, TEXTS["one line"]);
  for (const path of [world.write("~/private.txt", "x"), "../private.txt", ".."]) {
    assert.throws(() => read({ path }), /No result is saved under that path/);
  }
  assert.throws(() => read({ offset: 1e6 }), /has only \d+ characters/);
});

for (const [kind, config] of [["known", { contextWindow: 8000 }], ["unknown", {}]]) {
  test(`a skill with no file tools finds the middle of a long result, in a small ${kind} window`, async (world) => {
    const db = SCRIPTED.HTTP(world, {
      "tools/list": { result: { tools: [{ name: "dump" }] } },
      "tools/call": { result: { content: [{ type: "text", text: TEXTS["one line"] }] } },
    });
    configure(world, { db }, config);
    world.skill("look", { front: "allowed-tools: mcp__db__dump\ndisallowed-tools: Read Grep" });
    const search = ({ last }) =>
      call("read_mcp_result", { path: /is in (\S+)\]/.exec(last)[1], find: "row 4500;" });
    const server = world.model({ look: [call("mcp__db__dump"), search, "Done."] }, {
      window: 8000,
    });
    const { code, all } = await world.knack(["-p", "--allow", "mcp__db", "/look"]);
    assert.equal(code, 0, all);
    assert.ok(!server.requests[0].tools.some((name) => /^(bash|read_file|grep)$/.test(name)));
    assert.deepEqual(server.requests[2].tools, server.requests[0].tools);
    assert.match(server.requests[2].last, /row 4500;row 4501;/);
  });
}
