// Two jobs that fill the server's context window. `start` is `startScriptedServer`, or like it.
import assert from "node:assert/strict";
import { call } from "../support/server.js";
import { until } from "../support/world.js";
import { runTurn, startScriptedServer } from "./support.js";

/** Each skill fits the window alone, but no two fit together. Long answers make them overlap. */
export async function runThreeSkills(world, family, start = startScriptedServer) {
  const names = ["north", "south", "west"];
  const filler = `${" the".repeat(20)}\n`.repeat(200);
  for (const name of names) world.skill(name, { body: `BODY-${name}\n${filler}` });
  const calls = names.map((name) => call(name, { task: "Go." }));
  const oneByOne = [["ANSWER-north", family.call(calls[1])], [
    "ANSWER-south",
    family.call(calls[2]),
  ]];
  await start(world, family, [
    ["FIRST-TURN", family.call(...calls)],
    ...family.oneCall ? oneByOne : [],
    ["ANSWER-west", family.say("All three answered.")],
    // These rank highest, because a skill's prompt also has the earlier skills' answers.
    ...names.map((name) => [`BODY-${name}`, family.say(`${"Hm. ".repeat(200)}ANSWER-${name}.`)]),
  ], { window: 9216 });
  const { answer, of } = await runTurn(world, ["FIRST-TURN"]);
  assert.equal(answer, "All three answered.");
  assert.deepEqual(of("done").map(({ status }) => status), ["done", "done", "done", "done"]);
  assert.deepEqual(of("notice").filter(({ text }) => text.includes("Compacted")), []);
}

/** Each digit is a token, four times knack's estimate, so only the server sees the overflow. */
export async function overflowWindow(world, family, start = startScriptedServer) {
  world.write("digits.txt", `${"1234567890".repeat(7)}\n`.repeat(100));
  const server = await start(world, family, [
    ["FIRST-TURN", family.call(call("glob", { pattern: "*.txt" }))],
    ["digits.txt", family.call(call("read_file", { path: "digits.txt" }))],
    ["Summarise this conversation", family.say("This is THE-SUMMARY.")],
    ["THE-SUMMARY", family.say("Went on from the summary.")],
  ], { window: 8192 });
  const { answer, of } = await runTurn(world, ["FIRST-TURN"]);
  assert.equal(answer, "Went on from the summary.");
  assert.equal(of("call").length, 2);
  await until(() => /exceeds the available context size \(8192/.test(server.child.stderr));
}
