import assert from "node:assert/strict";
import * as z from "zod";
import { toolFromSchema } from "../../agent/core/mod.ts";
import { call, failure } from "../support/server.js";
import { test } from "../support/world.js";

const task = (name, text = "Do it.", more = {}) => call(name, { task: text, ...more });
const glob = (pattern) => call("glob", { pattern });

test("a skill that is called again continues its thread, also after a restart, with the user's answers", async (world) => {
  world.skill("poem");
  const server = world.model({
    root: [task("poem", "Write."), "There."],
    poem: [call("ask_user", { question: "On what?" }), "A long poem.", "Short.", "Shorter."],
  });
  await world.knack([], "A poem, please\nOn owls\n/poem Cut it.\n/exit\n");
  await world.knack(["--continue"], "/poem More.\n/exit\n");
  const requests = server.of("poem");
  for (const [index, { messages }] of requests.slice(0, -1).entries()) {
    assert.deepEqual(requests[index + 1].messages.slice(0, messages.length), messages);
  }
  const { text, last } = requests.at(-1);
  for (const once of ["On owls", "A long poem.", "A poem, please", "Short."]) {
    assert.equal(text.split(once).length, 2, once);
  }
  assert.match(last, /^More\./);
});

test("fresh: true or a changed body starts a new thread", async (world) => {
  world.skill("job");
  const server = world.model({
    root: [task("job"), task("job", "Anew.", { fresh: true }), task("job"), "Done."],
    job: [glob("FIRST"), "ONE", glob("SECOND"), "TWO", "THREE", "FOUR"],
  });
  const session = world.session();
  await session.say();
  world.skill("job", { body: "Edited." });
  await session.say("/job");
  const seen = (index) => server.of("job")[index].text.match(/FIRST|SECOND|ONE/g);
  assert.deepEqual([seen(2), seen(4), seen(5)], [null, ["SECOND"], ["ONE"]]);
});

test("two calls in parallel never share a thread", async (world) => {
  world.skill("job");
  const both = Promise.withResolvers();
  let arrived = 0;
  const meet = async (seen) => {
    if (++arrived === 2) both.resolve();
    await both.promise;
    return `Did ${seen.last[0]}`;
  };
  const server = world.model({
    root: [task("job"), [task("job", "A"), task("job", "B")], "Done."],
    job: [glob("EARLIER"), "Ready.", meet, meet],
  });
  await world.session().say();
  const pair = server.of("job").slice(2);
  assert.deepEqual(pair.map(({ text }) => text.includes("EARLIER")).sort(), [false, true]);
  assert.deepEqual(server.of("root")[2].results.slice(1), ["Did A", "Did B"]);
});

test("a later skill sees earlier skills' answers word for word, within a bound", async (world) => {
  for (const name of ["a", "b", "c", "d"]) world.skill(name);
  const answers = { a: `A${"é, 1\n".repeat(2900)}.`, b: `B${"x".repeat(100_000)}B`, c: "C." };
  const server = world.model({
    root: [task("a"), "Summed up.", task("b"), task("c"), task("d"), "Done."],
    ...Object.fromEntries(Object.entries({ ...answers, d: "D." }).map(([k, v]) => [k, [v]])),
  });
  const session = world.session({ contextWindow: 1e6 });
  await session.say();
  await session.say("Now the rest");
  assert.ok(server.of("b")[0].last.includes(`The skill a answered: ${answers.a}`));
  const { last } = server.of("d")[0];
  assert.match(
    last,
    /User: Now the rest\n.*b answered: Bx+\n\[\d+ characters left out\]\nx+B\n.*C\.$/,
  );
  assert.ok(last.length < 25_000);
});

test("earlier answers are shortened when they alone would overflow a small window", async (world) => {
  for (const name of "ab") world.skill(name);
  world.model({ a: ["word ".repeat(3000)], b: ["Fits."] }, { window: 3500 });
  const session = world.session();
  await session.say("/a");
  assert.equal((await session.say("/b")).text, "Fits.");
});

test("final: true makes the skill's answer the turn's, with no further request, and keeps it once", async (world) => {
  world.skill("job");
  const server = world.model({
    root: [task("job", "Go.", { final: true }), task("job", "Go.", { final: true }), "Next."],
    job: ["THE-ANSWER", "Printed."],
  });
  assert.equal((await world.knack([], "Go\n")).stdout.match(/THE-ANSWER/g).length, 1);
  assert.equal((await world.knack(["--continue", "-p", "Again"])).stdout, "Printed.\n");
  assert.equal(server.of("root").length, 2);
  assert.equal(server.of("root")[1].text.match(/THE-ANSWER/g).length, 1);
});

for (
  const [status, replies] of [
    ["refused", [call("bash", { command: "true" }), "Done."]],
    ["failed", [failure(400, "Bad request")]],
  ]
) {
  test(`a final call that ends as ${status} goes back to the caller`, async (world) => {
    world.skill("job");
    const server = world.model({
      root: [task("job", "Go.", { final: true }), "Sorry."],
      job: replies,
    });
    assert.equal((await world.session().say()).text, "Sorry.");
    assert.ok(server.of("root")[1].last.startsWith(`Status: ${status}`));
  });
}

test("final calls in parallel answer together, but not beside a call that failed", async (world) => {
  for (const name of "ab") world.skill(name);
  const [a, b] = ["a", "b"].map((name) => task(name, "Go.", { final: true }));
  const server = world.model({
    root: [[a, b], [a, call("read_file", { path: "none" })], "Mine."],
    a: ["A1", "A2"],
    b: ["B1"],
  });
  const session = world.session();
  assert.equal((await session.say()).text, "A1\n\nB1");
  assert.equal((await session.say()).text, "Mine.");
  assert.equal(server.requests.at(-1).results.at(-2), "A2");
});

test("a final call beside one that is not final sends both answers back to the model", async (world) => {
  for (const name of "ab") world.skill(name);
  const server = world.model({
    root: [[task("a", "Go.", { final: true }), task("b", "Go.")], "Both."],
    a: ["A1"],
    b: ["B1"],
  });
  assert.equal((await world.session().say()).text, "Both.");
  assert.deepEqual(server.requests.at(-1).results, ["A1", "B1"]);
});

test("subagent calls run in parallel, each in a fresh context with its caller's tools", async (world) => {
  const both = Promise.withResolvers();
  let arrived = 0;
  const meet = async (seen) => {
    if (++arrived === 2) both.resolve();
    await both.promise;
    return `Did ${seen.last}`;
  };
  const server = world.model({
    root: [[task("subagent", "A"), task("subagent", "B")], "Done."],
    subagent: [meet, meet],
  });
  const mine = toolFromSchema({ name: "mine", description: "", schema: z.object({}), plan() {} });
  await world.session({ tools: [mine] }).say("PRIVATE");
  assert.deepEqual(server.of("root")[1].results, ["Did A", "Did B"]);
  for (const { text, tools } of server.of("subagent")) {
    assert.ok(!text.includes("PRIVATE") && tools.includes("mine"));
  }
});

test("a subagent has its parent's allowed-tools, hooks and files", async (world) => {
  const hooks = "hooks:\n  PreToolUse:\n    - matcher: Glob\n      command: exit 2";
  world.skill("job", {
    front: `allowed-tools: Read Bash(ls:*) Bash(exit:*)\n${hooks}`,
    files: { "prompt.md": "TEMPLATE" },
  });
  const server = world.model({
    job: [task("subagent"), "Done."],
    subagent: [
      call("bash", { command: "touch made" }),
      glob("*"),
      call("read_file", { path: "prompt.md" }),
      "Tried.",
    ],
  });
  assert.equal((await world.session({ yes: true }).say("/job")).status, "refused");
  const { results, tools } = server.of("subagent").at(-1);
  assert.match(
    results.join("|"),
    /outside the allowed-tools of job.*\|Refused: A hook.*\|TEMPLATE$/,
  );
  assert.deepEqual([tools.includes("write_file"), world.read("made")], [false, undefined]);
});

test("subagents that start subagents end at the depth limit", async (world) => {
  const server = world.model(({ tools, results }) =>
    tools.includes("subagent") && results.length === 0 ? task("subagent") : "Done."
  );
  await world.session().say();
  assert.equal(server.of("subagent").filter(({ results }) => results.length === 0).length, 5);
});

test("an answer from the user renews the step budget", async (world) => {
  world.skill("interview");
  const rounds = [1, 2, 3, 4].flatMap((
    n,
  ) => [glob(`${n}`), call("ask_user", { question: `${n}?` })]);
  world.model({ interview: [...rounds, "Thanks."] });
  const session = world.session({ maxSteps: 2, answers: ["a", "b", "c", "d"] });
  assert.equal((await session.say("/interview")).text, "Thanks.");
});

test("/usage covers the whole saved conversation", async (world) => {
  world.skill("job");
  world.model({ root: [task("job"), "One.", "Two."], job: ["Done."] });
  await world.knack(["-p", "Go"]);
  const { stdout } = await world.knack(["--continue"], "More\n/usage\n");
  assert.match(stdout, /\(main agent\) +3 +\d+ +15\njob +1 +\d+ +5\ntotal +4 /);
});

test("a message sent during a turn reaches the running skill at its next step, and then the root", async (world) => {
  world.skill("job");
  const server = world.model({
    root: [task("job"), "Done."],
    job: [() => (assert.ok(session.steer("Use blue.")), glob("*")), "Blue."],
  });
  const session = world.session();
  await session.say();
  assert.equal(server.of("job")[1].last, "Use blue.");
  assert.match(server.of("root")[1].last, /^Use blue\.\n\n.*has seen it too/);
  assert.deepEqual([session.takeUnreadSteering(), session.steer("Late.")], [[], false]);
});

test("a message that arrives with the answer is answered too, and one that nobody read is handed back", async (world) => {
  const server = world.model([
    () => (session.steer("And this?"), "First."),
    "Second.",
    () => (session.steer("Unread."), failure(400, "No")),
  ]);
  const session = world.session();
  assert.equal((await session.say()).text, "Second.");
  assert.equal(server.requests[1].last, "And this?");
  await session.say();
  assert.deepEqual(session.takeUnreadSteering(), ["Unread."]);
});

test("the root learns later what the user told a skill that was called by name", async (world) => {
  world.skill("job");
  const server = world.model({
    job: [() => (session.steer("Use blue."), glob("*")), "Blue."],
    root: ["Yes."],
  });
  const session = world.session();
  await session.say("/job");
  await session.say("Done?");
  assert.match(server.of("root")[0].last, /the user told it: Use blue\./);
});
