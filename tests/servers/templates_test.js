// The knack program against llama-server, on each family's real chat template.
import assert from "node:assert/strict";
import { call } from "../support/server.js";
import { inTerminal, KEYS } from "../support/user.js";
import { until } from "../support/world.js";
import { FAMILIES } from "./families.js";
import { overflowWindow, runThreeSkills } from "./full_window.js";
import { NEEDS_SERVERS, readEvents, runTurn, serverTest, startScriptedServer } from "./support.js";

/** A PNG of one pixel. */
const PIXEL = Uint8Array.fromBase64(
  "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGNgAAAAAgABSK+kcQAAAABJRU5ErkJggg==",
);

/** A skill call, a tool call, an image and a second turn, over `api`. */
async function holdConversation(world, family, api) {
  world.skill("count", { body: "SKILL-BODY" });
  world.write("a.txt", "FILE-TEXT");
  world.write("a.png", PIXEL);
  await startScriptedServer(world, family, [
    ["FIRST-TURN", family.call(call("count", { task: "Count." }))],
    ["SKILL-BODY", family.call(call("read_file", { path: "a.txt" }))],
    ["FILE-TEXT", family.say("It is SKILL-ANSWER.")],
    ["SKILL-ANSWER", family.call(call("bash", { command: "echo it-ran | tee log | tr a-z A-Z" }))],
    ["IT-RAN", family.say("All done.")],
    ["SECOND-TURN", family.call(call("read_file", { path: "a.png" }))],
    // The server puts this marker in the prompt for an image.
    ["<start_of_image>", family.say("I see it.")],
    ["THIRD-TURN", family.say("Still here.")],
  ], { hasVision: true });
  const turns = [];
  for (const args of [["FIRST-TURN"], ["SECOND-TURN", "-c"], ["THIRD-TURN", "-c"]]) {
    turns.push(await runTurn(world, [...args, "--api", api]));
  }
  assert.deepEqual(turns.map(({ answer }) => answer), ["All done.", "I see it.", "Still here."]);
  assert.deepEqual(turns[0].of("call").map(({ name }) => name), ["count", "read_file", "bash"]);
  assert.deepEqual(turns.flatMap(({ of }) => [...of("retry"), ...of("notice")]), []);
  assert.equal(world.read("log"), "it-ran\n");
}

async function steer(world, family, start) {
  const command = "touch started; until [ -e typed ]; do sleep 0.05; done";
  await startScriptedServer(world, family, [
    ["FIRST-TURN", family.call(call("bash", { command }))],
    ["NEW-PLAN", family.say("Changed course.")],
  ]);
  const user = await start(["--yes"]);
  await user.type("FIRST-TURN", KEYS.enter);
  await until(() => world.read("started") !== undefined);
  await user.type("NEW-PLAN", KEYS.enter);
  await user.see(/^> NEW-PLAN$[^]*^>$/m);
  world.write("typed", "");
  assert.doesNotMatch(await user.idle("Changed course."), /Retrying/);
}

/** The first model's replies have reasoning, two calls at once, and ids of 32 characters. */
async function takeOver(world, family) {
  const { Qwen3: first } = FAMILIES;
  world.write("a.txt", "FILE-TEXT");
  const calls = [call("glob", { pattern: "*" }), call("read_file", { path: "a.txt" })];
  await startScriptedServer(world, first, [
    ["FIRST-TURN", first.call(...calls)],
    ["FILE-TEXT", first.say("Read it.")],
  ]);
  await runTurn(world, ["FIRST-TURN", "--model", "first"]);
  await startScriptedServer(world, family, [["FILE-TEXT", family.say("I have read it too.")]]);
  const { answer } = await runTurn(world, ["Go on.", "--continue", "--model", "second"]);
  assert.equal(answer, "I have read it too.");
}

for (const [name, family] of Object.entries(FAMILIES)) {
  for (const api of ["chat", "responses"]) {
    serverTest(
      `${name}, --api ${api}: a skill, a command, an image and later turns`,
      (world) => holdConversation(world, family, api),
    );
  }
  inTerminal(
    `${name}: a message typed during a command steers the agent`,
    (world, start) => steer(world, family, start),
    NEEDS_SERVERS,
  );
  serverTest(
    `${name}: three skills finish although the window holds only one of them`,
    (world) => runThreeSkills(world, family),
  );
  serverTest(
    `${name}: after the server reports an overflow, knack compacts and goes on`,
    (world) => overflowWindow(world, family),
  );
  serverTest(
    `${name}: a conversation that another model began goes on`,
    (world) => takeOver(world, family),
  );
}

for (const api of ["chat", "responses"]) {
  serverTest(
    `--api ${api}: an answer that the window cuts short is not a success`,
    async (world) => {
      const family = FAMILIES["Llama 3.3"];
      const answer = Array.from({ length: 2000 }, (_, index) => `No${index}`).join(" ");
      await startScriptedServer(world, family, [["FIRST-TURN", answer]], {
        window: 4096,
        maxTokens: 4096,
      });
      // Each digit is a token, and leaves the answer less room.
      const prompt = `FIRST-TURN ${"1".repeat(1600)}`;
      const { code, stdout, all } = await world.knack(["--json", "--api", api, "-p", prompt]);
      assert.match(readEvents(stdout).of("done")[0].reason, /cut the answer short/, all);
      assert.equal(code, 1);
    },
  );
}
