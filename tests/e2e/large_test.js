import assert from "node:assert/strict";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

/** A call's result, and the most memory in MB that knack held up to then. */
async function measured(world, made) {
  let peak;
  const server = world.model([made, () => {
    peak = Number(/VmHWM:\s*(\d+)/.exec(world.read(`/proc/${knack.process.pid}/status`))[1]) / 1024;
    return "Done.";
  }]);
  const knack = world.start(["-p", "Go"]);
  await knack.end("");
  return { result: server.requests.at(-1).results[0], peak };
}

// V8 lets up to about 100 MB of garbage pile up, so the file has to be several times that.
test("reading and searching 600 MB hold far less than that in memory", async (world) => {
  await world.sh(`yes ${"x".repeat(99)} | head -n 6300000 > big.txt; echo needle >> big.txt`);
  await world.sh("tr -d '\\n' < big.txt > wide.txt; echo needle > small.txt");
  const { peak: usual } = await measured(world, call("grep", { pattern: "n", path: "small.txt" }));
  for (
    const [made, expected] of [
      [
        call("read_file", { path: "big.txt", limit: 5 }),
        /^(x{99}\n){5}\[Lines 1-5 of a file of 601 MB/,
      ],
      [call("read_file", { path: "big.txt", offset: 6_300_001 }), /^needle$/],
      [call("read_file", { path: "wide.txt" }), /^x{40000} \[line cut/],
      [call("grep", { pattern: "needle", path: "wide.txt" }), /xneedle$/],
    ]
  ) {
    const { result, peak } = await measured(world, made);
    assert.match(result, expected);
    assert.ok(peak < usual + 300, `${peak} MB against ${usual} MB`);
  }
}, Deno.build.os === "linux" ? [] : ["/proc"]);

test("an edit of every line of a 30,000-line CSV is asked about in brief, then made", async (world) => {
  const csv = (state) => Array.from({ length: 30_000 }, (_, n) => `${n},${state}\n`).join("");
  world.write("a.csv", csv("open"));
  world.model([call("edit_file", { path: "a.csv", old: "open", new: "shut", all: true }), "Done."]);
  const { all } = await world.knack([], "Go\ny\n");
  assert.match(all, /30,?000/);
  assert.match(all, /0,shut/);
  assert.ok(all.split("\n").length < 200);
  assert.equal(world.read("a.csv"), csv("shut"));
});
