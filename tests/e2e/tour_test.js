import assert from "node:assert/strict";
import { test } from "../support/world.js";

test(
  "with no model, knack offers the tour, which writes the script's quote after two approvals",
  async (world) => {
    world.noModel();
    const knack = world.start([], { terminal: true });
    await knack.see("ollama pull gemma4:e4b");
    await knack.see("tour? [y/n");
    knack.type("\r");
    await knack.see("replayed model");
    for (const prompt of ["get-random-quote wants to run", "wants to create quote.html"]) {
      await knack.see(prompt);
      await knack.see("[y/n");
      knack.type("y\r");
    }
    assert.equal((await knack.done).code, 0);
    const quote = /<blockquote>(.+ - .+)<\/blockquote>/.exec(world.read("quote.html"))[1];
    assert.ok(knack.text.includes(`\n│   ${quote.slice(0, 70)}`), knack.text);
    assert.equal(knack.text.split("+<!doctype html>").length, 2, knack.text);
  },
  ["python3"],
);

for (
  const [answers, message] of [["n\n", /script did not run.*quote\.html was not written/], [
    "y\nn\n",
    /quote\.html was not written\. The quote was/,
  ]]
) {
  test(`after ${JSON.stringify(answers)} the tour writes nothing, and reports the skipped steps`, async (world) => {
    const { code, stdout } = await world.knack(["demo"], answers);
    assert.deepEqual([code, world.snapshot()], [0, {}]);
    assert.match(stdout, message);
  });
}

test("with no model, when the tour is not taken, the exit code is 2", async (world) => {
  world.noModel();
  for (const args of [[], ["-p", "Hi"]]) {
    const { code, stderr } = await world.knack(args);
    assert.deepEqual([code, stderr.trim().split("\n").length], [2, 3]);
  }
});
