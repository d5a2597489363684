import assert from "node:assert/strict";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

/**
 * Has knack make one tool call, and returns the result and knack's peak resident size in MB. The
 * heap limit forces V8 to collect garbage, so the peak does not depend on when it would choose to.
 */
async function measureCall(world, toolCall) {
  let peak;
  const server = world.model([toolCall, () => {
    peak = Number(/VmHWM:\s*(\d+)/.exec(world.read(`/proc/${knack.process.pid}/status`))[1]) / 1024;
    return "Done.";
  }]);
  const env = { DENO_V8_FLAGS: "--max-old-space-size=128,--max-semi-space-size=8" };
  const knack = world.start(["-p", "Go"], { env });
  const { code, all } = await knack.end();
  assert.equal(code, 0, all);
  return { result: server.requests.at(-1).results[0], peak };
}

test("reading and searching a 600 MB file uses far less memory than that", async (world) => {
  await world.sh(`yes ${"x".repeat(99)} | head -n 6300000 > big.txt; echo needle >> big.txt`);
  await world.sh("tr -d '\\n' < big.txt > wide.txt; echo needle > small.txt");
  const { peak: baseline } = await measureCall(
    world,
    call("grep", { pattern: "n", path: "small.txt" }),
  );
  for (
    const [toolCall, expected] of [
      [
        call("read_file", { path: "big.txt", limit: 5 }),
        /^(x{99}\n){5}\[Lines 1-5 of a file of 601 MB/,
      ],
      [call("read_file", { path: "big.txt", offset: 6_300_001 }), /^needle$/],
      [call("read_file", { path: "wide.txt" }), /^x{40000} \[line cut/],
      [call("grep", { pattern: "needle", path: "wide.txt" }), /xneedle$/],
    ]
  ) {
    const { result, peak } = await measureCall(world, toolCall);
    assert.match(result, expected);
    assert.ok(peak < baseline + 300, `${peak} MB against ${baseline} MB`);
  }
}, ["$KNACK_TEST_SLOW", ...Deno.build.os === "linux" ? [] : ["/proc"]]);

test("an edit to every line of a 30,000-line CSV gets a short approval prompt", async (world) => {
  const csv = (state) => Array.from({ length: 30_000 }, (_, n) => `${n},${state}\n`).join("");
  world.write("a.csv", csv("open"));
  world.model([call("edit_file", { path: "a.csv", old: "open", new: "shut", all: true }), "Done."]);
  const { all } = await world.knack([], "Go\ny\n");
  assert.match(all, /30,?000/);
  assert.match(all, /0,shut/);
  assert.ok(all.split("\n").length < 200);
  assert.equal(world.read("a.csv"), csv("shut"));
});
