// Input that is piped to `knack -p`.
import assert from "node:assert/strict";
import { iconv } from "../text/samples.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

test("of 20 MB piped to -p, the model gets both ends and a path to the rest", async (world) => {
  const half = `${"é".repeat(50)}\n`.repeat(100_000);
  const server = world.model([
    ({ body }) =>
      call("grep", { pattern: "needle", path: /are in (\S+):/.exec(JSON.stringify(body))[1] }),
    "Done.",
  ]);
  const { code } = await world.knack(["-p", "Why?"], `FIRST\n${half}needle\n${half}LAST\n`);
  const sent = JSON.stringify(server.requests[0].body);
  assert.equal(code, 0);
  assert.ok(sent.length < 60_000);
  assert.match(sent, /FIRST[^\ufffd]*left out[^\ufffd]*LAST/);
  assert.match(server.requests[1].results[0], /:100002: needle$/);
});

test(
  "piped text in a legacy encoding is decoded, with a warning to both the user and the model",
  async (world) => {
    const server = world.model(["Done."]);
    const { stderr } = await world.knack(["-p", "Why?"], iconv("价格含税", "GBK"));
    assert.match(JSON.stringify(server.requests[0].body), /价格含税.*read as GBK/);
    assert.match(stderr, /Piped input.*GBK/);
  },
  ["iconv"],
);
