// A smoke test of main.ts, since `deno task test` runs the other end-to-end tests on the bundle.
import assert from "node:assert/strict";
import { call } from "../support/server.js";
import { knackCommand, test } from "../support/world.js";

const SOURCE = knackCommand("");

test("the source runs a bundled skill's TypeScript script and writes a file", async (world) => {
  world.model({
    "root": [
      call("get-random-quote", { task: "Get a quote." }),
      (seen) => call("write_file", { path: "quote.txt", content: seen.last }),
      "Done.",
    ],
    "get-random-quote": [
      call("run_script", { script: "scripts/quote.ts" }),
      (seen) => seen.last.split("\n")[0],
    ],
  });
  const { code, stdout, all } = await world.spawn([...SOURCE, "--yes", "-p", "A quote"]).end();
  assert.deepEqual([code, stdout], [0, "Done.\n"], all);
  assert.match(world.read("quote.txt"), /^.+ - .+$/);
});

test("the source and the program under test send the same first request", async (world) => {
  const server = world.model(["Hi.", "Hi."]);
  await world.spawn([...SOURCE, "-p", "Hello"]).end();
  await world.knack(["-p", "Hello"]);
  assert.deepEqual(server.requests[0].body, server.requests[1].body);
});
