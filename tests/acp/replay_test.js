// The status and the text that `session/load` gives each saved tool call.
import assert from "node:assert/strict";
import { conversationFolder } from "../../agent/history/saved_conversations.ts";
import { call } from "../support/server.js";
import { ROOT, test } from "../support/world.js";
import { choosing, openEditor, startEditor } from "./editor.js";

async function loadStatuses(world, sessionId) {
  const editor = await startEditor(world);
  const params = { sessionId, cwd: world.project, mcpServers: [] };
  assert.equal((await editor.request("session/load", params)).error, undefined);
  return editor.updates("tool_call_update").map(({ status }) => status);
}

test("a refused or failed call is loaded as failed, whatever its text says", async (world) => {
  world.write("a", "Refused: the user said no.");
  const read = (path) => call("read_file", { path });
  world.model([[read("gone"), read("a")], call("bash", { command: "rm a" }), "Kept."]);
  const first = await openEditor(world, choosing("no"));
  await first.prompt("Tidy up.");
  await first.child.end();
  assert.deepEqual(await loadStatuses(world, first.sessionId), ["failed", "completed", "failed"]);
}, ["$KNACK_TEST_SLOW"]);

test("an editor gets the user's text of a result, live and on load", async (world) => {
  world.skill("tidy");
  const bash = (command) => call("bash", { command });
  const server = world.model({
    root: [bash("echo out"), bash("echo bad; exit 3"), bash("rm a"), "Kept."],
    tidy: [bash("rm b"), "Left."],
  });
  const live = await openEditor(world, choosing("yes", "yes", "no", "no"));
  await live.reply("Go.");
  await live.reply("/tidy up");
  await live.child.end();
  assert.match(server.of("root").at(-1).results[2], /The user said no/);
  const loaded = await startEditor(world);
  await loaded.load(live.sessionId);
  for (const editor of [live, loaded]) {
    const results = editor.updates("tool_call_update").filter((it) => it.status !== "in_progress");
    assert.deepEqual(
      results.slice(0, 3).map(({ content }) => content.at(-1).content.text.slice(4, -4)),
      ["out", "bad\n\nexit code 3", "Refused: You said no."],
    );
    assert.match(editor.text(), /^Kept\.Left\.\n\nNot done: .*rm b.*You said no\.\)$/);
  }
}, ["$KNACK_TEST_SLOW"]);

const user = { role: "user", text: "Go." };
const reply = { role: "assistant", text: "", calls: [{ id: "a", name: "bash", arguments: "{}" }] };
const result = { role: "tool", id: "a", text: "Text." };
const message = (it, more) => ({ type: "message", message: it, ...more });
const refusal = (agent) => ({ type: "approval", effects: [], allowed: false, by: "user", agent });
const file = (version, ...records) =>
  [{ format: "knack-conversation", version }, message(user), ...records]
    .map((it) => `${JSON.stringify(it)}\n`).join("");

const SAVED = {
  "format 4": [Deno.readTextFileSync(`${ROOT}/tests/data/conversation_v4.jsonl`), ["failed"]],
  "format 2, by its approvals and interruptions": [
    file(
      2,
      ...[message(reply), refusal([]), message(result)],
      ...[message(reply), message(result)],
      ...[message(reply), refusal(["pdf"]), message(result)],
      ...[message(reply), { type: "started", id: "a" }, refusal([]), message(result)],
      ...[message(reply), message(result, { cutOff: true })],
    ),
    ["failed", "completed", "completed", "completed", "failed"],
  ],
  "a compacted conversation": [
    file(
      4,
      ...[false, true, false].flatMap((failed) => [message(reply), message(result, { failed })]),
      { type: "compacted", messages: [user, reply, result, reply, result] },
    ),
    ["failed", "completed"],
  ],
};

for (const [kind, [text, expected]] of Object.entries(SAVED)) {
  test(`the calls that failed are known in ${kind}`, async (world) => {
    world.write(`${await conversationFolder(world.places)}/sample.jsonl`, text);
    assert.deepEqual(await loadStatuses(world, "sample"), expected);
  });
}

test("a load has a killed command's output, and no reply that knack wrote", async (world) => {
  const user = (text) => ({ role: "user", text });
  const reply = (text, calls = []) => ({ role: "assistant", text, calls });
  const paused = reply("(I paused here for a message from the user.)");
  const summary = { ...user(""), note: "Summary." };
  const records = [
    { format: "knack-conversation", version: 2 },
    { type: "compacted", messages: [summary, reply("Understood."), user("a"), paused] },
    ...[
      user("b"),
      reply("(This turn ended before I answered.)"),
      user("c"),
      reply("Understood.", [{ id: "a", name: "bash", arguments: '{"command":"make"}' }]),
    ].map((message) => ({ type: "message", message })),
    { type: "output", id: "a", text: "built\n" },
  ];
  const text = records.map((record) => `${JSON.stringify(record)}\n`).join("");
  world.write(`${await conversationFolder(world.places)}/old.jsonl`, text);
  world.model([]);
  const editor = await startEditor(world);
  await editor.request("session/load", { sessionId: "old", cwd: world.project, mcpServers: [] });
  const replies = editor.updates("agent_message_chunk").map(({ content }) => content.text);
  assert.deepEqual(replies, ["Understood."]);
  assert.match(JSON.stringify(editor.updates("tool_call_update")), /built/);
});
