import assert from "node:assert/strict";
import { ROOT, test } from "../support/world.js";

test("the compiler reports each place that must handle a new kind of action", async (world) => {
  await world.sh(
    `cd "${ROOT}" && cp -R agent skills main.ts deno.json deno.lock "${world.project}"`,
  );
  const source = world.read("agent/core/action.ts");
  const newKind = 'export type Action = BaseAction & { kind: "new" } |';
  world.write("agent/core/action.ts", source.replace("export type Action =", newKind));

  const { all } = await world.spawn([Deno.execPath(), "check", "main.ts", "agent/mod.ts"]).end();
  const files = [...all.matchAll(/^ {4}at file:.*\/agent\/(.+?):\d/gm)].map(([, file]) => file);
  assert.deepEqual([...new Set(files)].sort(), [
    "acp/tool_calls.ts",
    "api/adapter.ts",
    "core/action.ts",
    "frontend/approval.ts",
    "hooks/tool_call.ts",
    "permission/check.ts",
    "permission/deny.ts",
    "permission/gate.ts",
    "permission/permissions.ts",
    "permission/possible.ts",
    "snapshot/undo_history.ts",
  ], all);
}, ["$KNACK_TEST_SLOW"]);
