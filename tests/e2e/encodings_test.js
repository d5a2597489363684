import assert from "node:assert/strict";
import { iconv } from "../text/samples.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const TEXT = "以上价格含税，发货需要三个工作日。";

test(
  "a command's output in GBK is decoded, with a warning that names the encoding",
  async (world) => {
    world.write("a.txt", iconv(TEXT, "GBK"));
    const [result] = await world.calls([call("bash", { command: "cat a.txt" })]);
    assert.match(result, new RegExp(`${TEXT}[^]*read as GBK`));
  },
  ["iconv"],
);

test("an instruction file in GBK is decoded, with a warning for the user", async (world) => {
  world.write("AGENTS.md", iconv(TEXT, "GBK"));
  const server = world.model(["Done."]);
  const { stderr } = await world.knack(["-p", "Go"]);
  assert.ok(server.requests[0].text.includes(TEXT));
  assert.match(stderr, /AGENTS\.md.*GBK/s);
}, ["iconv"]);

test("a deny rule in a GBK config file is enforced, with a warning for the user", async (world) => {
  world.write("价格含税/a.txt", "text");
  world.write("~/.config/knack/config.json", iconv('{"deny": ["Read(价格含税/**)"]}', "GBK"));
  const server = world.model([call("read_file", { path: "价格含税/a.txt" }), "Done."]);
  const { stderr } = await world.knack(["-p", "Go"]);
  assert.match(server.requests[1].results[0], /^Refused/);
  assert.match(stderr, /config\.json.*GBK/s);
}, ["iconv"]);
