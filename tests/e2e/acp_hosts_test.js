// An approval of hosts, as an editor sees it.
import assert from "node:assert/strict";
import { choosing, openEditor } from "../acp/editor.js";
import { bash, sandboxTest } from "../sandbox/support.js";

sandboxTest(
  "an editor is shown the hosts, and can grant them for the conversation",
  async (world) => {
    world.model([bash("true", { hosts: ["a.test"] }), bash("true"), "Done."]);
    const editor = await openEditor(world, choosing("conversation", "yes"));
    await editor.reply("Go.");
    const [first, second] = editor.got("session/request_permission");
    assert.equal(
      first.options.find(({ optionId }) => optionId === "conversation").name,
      "Let the main agent reach a.test in this conversation",
    );
    assert.match(second.toolCall.title, /^\[REACHES a\.test\] /);
    assert.doesNotMatch(JSON.stringify([second, editor.updates("tool_call_update")]), /no network/);
  },
);
