// The tour's job on a real model that is far too small for it. Nothing here is scripted.
import assert from "node:assert/strict";
import { readEvents, serverTest, startTinyModel } from "./support.js";

serverTest(
  "a tiny real model answers the tour's job, and knack warns that its template has no tools",
  async (world) => {
    await startTinyModel(world);
    // Without --yes, whatever the model asks to run or write is refused.
    const args = ["--json", "--max-steps", "3", "-p", "Make me a web page with a random quote."];
    const { stdout, all } = await world.knack(args);
    const { of } = readEvents(stdout);
    assert.ok(of("usage")[0]?.output > 0, all);
    assert.match(of("notice")[0].text, /chat template has no tools/);
    assert.doesNotMatch(of("done").at(-1).reason ?? "", /Model request failed/);
  },
);
