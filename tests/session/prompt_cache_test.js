// What a server's prompt cache can reuse, within a conversation and between conversations.
import assert from "node:assert/strict";
import { LAYOUTS, sharedFraction, uncachedBytes } from "../../scripts/bench/prefix_cache.ts";
import { generateSkills } from "../../scripts/bench/skills.ts";
import { call } from "../support/server.js";
import { NEVER, test } from "../support/world.js";

const bytes = ({ text }) => new TextEncoder().encode(text).length;
const suggested = ({ last }) => [...last.matchAll(/\n- (\S+): /g)].map(([, name]) => name);

function installSkills(world, count) {
  for (const { folder, install } of generateSkills(count)) {
    install(world.path(`.agents/skills/${folder}`));
  }
}

/** The uncached bytes of all requests from `start` on, in the layout where they are most. */
function uncachedFrom(start, requests) {
  return Math.max(
    ...LAYOUTS.map((layout) =>
      uncachedBytes(requests.map(({ body }) => body), layout).slice(start).reduce((a, b) => a + b)
    ),
  );
}

function assertOneToolList(requests) {
  const lists = requests.map(({ body }) => JSON.stringify(body.tools));
  assert.ok(lists.length > 1);
  assert.equal(new Set(lists).size, 1, requests.map(({ tools }) => tools.join()).join("\n"));
}

for (const count of [0, 80]) {
  test(`with ${count} more skills, no agent's tools change as skills are loaded, kept, used or activated`, async (world) => {
    installSkills(world, count);
    for (const name of ["yak", "zebra"]) world.skill(name, { files: { "scripts/a.sh": "true" } });
    world.skill("sql", { front: "paths: '*.sql'" });
    world.write("a.sql", "");
    const load = call("load_skill", { name: "yak" });
    const server = world.model({
      root: [load, call("subagent", { task: "Go." }), call("zebra", { task: "Go." }), "1.", "2."],
      subagent: [call("load_skill", { name: "zebra" }), "Done."],
      zebra: [load, call("read_file", { path: "a.sql" }), "Done.", "Done."],
      summary: ["So far."],
    });
    const session = world.session();
    for (const text of ["Go.", "/zebra", "/keep zebra", "/drop yak"]) await session.say(text);
    assert.ok(await session.compact(NEVER));
    await session.say("And the sql?");
    for (const agent of ["root", "subagent", "zebra"]) assertOneToolList(server.of(agent));
  });
}

test("after load_skill, a short follow-up with --continue adds at most 2 KB that is uncached", async (world) => {
  installSkills(world, 80);
  world.skill("report", { files: { "scripts/a.sh": "true" } });
  const server = world.model([call("load_skill", { name: "report" }), "One.", "Two."]);
  await world.knack(["-p", "Make the report"]);
  await world.knack(["-c", "-p", "Now audit the budget forecast and the customer survey"]);
  assertOneToolList(server.requests);
  assert.ok(uncachedFrom(2, server.requests) <= 2000);
});

test("a short follow-up that goes to a skill again adds at most 2 KB that is uncached", async (world) => {
  installSkills(world, 80);
  world.skill("writer");
  const [first, second] = ["Write the invoice report", "Add topic7, topic14, topic21 and topic28"];
  const server = world.model({
    root: [call("writer", { task: first }), "One.", call("writer", { task: second }), "Two."],
    writer: ["Written.", "Added."],
  });
  const session = world.session();
  await session.say(first);
  await session.say(second);
  assert.ok(uncachedFrom(3, server.requests) <= 2000);
});

test("the tools are the same whoever is there to approve", (world) => {
  const lists = [{}, { yes: true }, { answers: [] }, { answers: [], deny: ["Network(*)"] }]
    .map((options) => JSON.stringify(world.session(options).request.tools));
  assert.equal(new Set(lists).size, 1);
});

const PROMPTS = [
  "Summarise the quarterly invoice report",
  "hi",
  "請求書の ledger を確認して、chart も作ってください。".repeat(8),
  "Audit the ledger of each client. Then deploy the release, and also translate the survey. "
    .repeat(
      6,
    ),
];

for (const [count, length] of [[50, 400], [1000, 30], [1000, 1000]]) {
  test(`with ${count} descriptions of ${length} characters, first requests share 80% and fit 25,000 bytes`, async (world) => {
    const topics = ["invoice", "ledger", "chart", "survey", "release"];
    for (let n = 0; n < count; n++) {
      const description = `Handles the ${topics[n % 5]} ${n}x.`.padEnd(length, ' "Filler" é');
      world.skill(`a-job-with-a-long-name-${n}`, { description });
    }
    const { skills } = world.discover();
    const server = world.model(() => "Done.");
    for (const text of PROMPTS.flatMap((prompt, n) => [prompt, `/${skills.at(-1 - n).name}`])) {
      const session = world.session();
      session.setSkills(skills);
      await session.send(text, NEVER);
    }
    const requests = server.of("root");
    assert.ok(suggested(requests[0]).length > 0);
    for (const request of requests) {
      assert.ok(bytes(request) <= 25_000, `${bytes(request)} bytes`);
      const share = sharedFraction(request.body, requests[1].body);
      assert.ok(share >= 0.8, `${share} is shared`);
    }
  });
}

function installTopics(world) {
  world.skill("merge", { description: "Merges PDF documents." });
  world.skill("slides", { description: "Builds PPTX decks.", body: "Keep the text short." });
  world.skill("weather", { description: "Gives forecasts." });
}

for (
  const [followUp, expected] of [
    ["Thanks", []],
    ["Make it short", []],
    ["Merge these PDF documents too", []],
    ["Now build a deck of slides", ["slides"]],
  ]
) {
  test(`the follow-up "${followUp}" gets the suggestions [${expected}]`, async (world) => {
    installTopics(world);
    const server = world.model(() => "Done.");
    const session = world.session({ budget: 0 });
    await session.say("Merge these PDF documents");
    await session.say(followUp);
    assert.deepEqual(server.requests.map(suggested), [["merge"], expected]);
    if (expected.length === 0) assert.equal(server.requests[1].last, followUp);
  });
}

test("a skill that was only named gets its description once a message is about it", async (world) => {
  installSkills(world, 50);
  for (let n = 10; n < 25; n++) world.skill(`pdf-${n}`, { description: `Handles kind${n}x.` });
  const server = world.model(() => "Done.");
  const session = world.session({ budget: 0 });
  for (const text of ["A pdf", "It is kind24x", "It is kind24x"]) await session.say(text);
  assert.match(server.requests[0].last, /Less likely: .*pdf-24/);
  assert.deepEqual(server.requests.slice(1).map(suggested), [["pdf-24"], []]);
});

test("a skill is not suggested again after --continue", async (world) => {
  installTopics(world);
  const server = world.model(() => "Done.");
  const env = { SLASH_COMMAND_TOOL_CHAR_BUDGET: "0" };
  for (const flags of [[], ["-c"]]) await world.knack([...flags, "-p", "Merge PDFs"], "", { env });
  assert.deepEqual(server.requests.map((it) => suggested(it)[0]), ["merge", undefined]);
});

test("after a compaction, suggested and activated skills are named again", async (world) => {
  installTopics(world);
  world.skill("sql", { front: "paths: '*.sql'" });
  world.write("a.sql", "");
  const read = call("read_file", { path: "a.sql" });
  const server = world.model({ root: [read, read, "1.", "2.", read, "3."], summary: ["So far."] });
  const session = world.session({ budget: 0 });
  for (const text of ["Merge PDFs", "Thanks"]) await session.say(text);
  await session.compact(NEVER);
  await session.say("Merge PDFs");
  const named = server.of("root").map((it) => suggested(it)[0]);
  assert.deepEqual(named, ["merge", "sql", undefined, undefined, "merge", "sql"]);
});
