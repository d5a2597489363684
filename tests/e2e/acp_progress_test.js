// What an editor is told of a model's reasoning, of the window's use and of the cost.
import assert from "node:assert/strict";
import { openEditor, startEditor } from "../acp/editor.js";
import { call, chunk, sse } from "../support/server.js";
import { test, until } from "../support/world.js";

const reply = ({ reasoning = [], text, usage }) =>
  sse([
    ...reasoning.map((reasoning_content) => chunk({ reasoning_content })),
    chunk({ content: text }, "stop"),
    ...usage ? [{ choices: [], usage: { completion_tokens: 5, ...usage } }] : [],
  ]);

test("reasoning goes to the editor as thoughts, and a skill's is under its name", async (world) => {
  world.skill("note");
  world.model({
    root: [call("note", { task: "Go." }), reply({ reasoning: ["Let me ", "see."], text: "Four." })],
    note: [reply({ reasoning: ["Easy."], text: "Noted." })],
  });
  const editor = await openEditor(world);
  assert.equal(await editor.reply("Add."), "Four.");
  assert.equal(editor.thoughts(), "**note**\n\nEasy.\n\nLet me see.\n\n");
  const kinds = editor.updates().map(({ sessionUpdate }) => sessionUpdate);
  assert.ok(kinds.lastIndexOf("agent_thought_chunk") < kinds.indexOf("agent_message_chunk"));
});

test("usage has the window's use, and the cost of all agents once it is known", async (world) => {
  world.write("~/.config/knack/config.json", { contextWindow: 50_000 });
  world.skill("note");
  world.model({
    root: [
      reply({ text: "Free.", usage: { prompt_tokens: 9000 } }),
      reply({ text: "Paid.", usage: { prompt_tokens: 9100, cost: 0.25 } }),
    ],
    note: [reply({ text: "Noted.", usage: { prompt_tokens: 100, cost: 0.5 } })],
  });
  const editor = await openEditor(world);
  const usage = (it = editor) => it.updates("usage_update").at(-1);
  await until(usage);
  assert.ok(usage().used > 0 && usage().used < 9000);
  await editor.reply("One.");
  assert.deepEqual([Math.round(usage().used / 500), usage().size], [18, 50_000]);
  assert.equal(usage().cost, undefined);
  await editor.reply("Two.");
  await editor.reply("/note it");
  assert.deepEqual(usage().cost, { amount: 0.75, currency: "USD" });
  await editor.child.end();

  const second = await startEditor(world);
  await second.load(editor.sessionId);
  await until(() => usage(second));
  assert.equal(usage(second).cost.amount, 0.75);
}, ["$KNACK_TEST_SLOW"]);
