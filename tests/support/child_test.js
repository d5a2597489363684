// The child processes that tests start.
import assert from "node:assert/strict";
import { test } from "./world.js";

test("a child can be closed after it has exited, while its pipes are still open", async (world) => {
  const child = world.spawn(["sh", "-c", "until [ -e go ]; do sleep 0.02; done & exit 3"]);
  await child.process.status;
  const closed = child.close();
  world.write("go", "");
  await closed;
  assert.equal((await child.done).code, 3);
});
