import assert from "node:assert/strict";
import { RecentSkills, SkillCatalog } from "../../agent/skill/mod.ts";
import { call } from "../support/server.js";
import { NEVER, test } from "../support/world.js";

test(
  "any of 10,000 skills can be found and called, in a request of under 25,000 bytes",
  async (world) => {
    for (let n = 0; n < 10_000; n++) {
      world.skill(`job-${n}`, {
        description: `Handles the ledger of client${n}x.`.padEnd(200, " Filler"),
        body: `Body ${n}.`,
      });
    }
    const picks = [0, 4321, 9999];
    const server = world.model((request) => {
      if (request.agent !== "root") return request.system.split("\n").at(-1);
      const n = picks[request.results.length >> 1];
      if (n === undefined) return "Done.";
      return request.results.length % 2
        ? call("use_skill", { name: /^- (\S+):/.exec(request.last)[1], task: "Go." })
        : call("find_skill", { query: `client${n}x` });
    });
    const session = world.session();
    await session.say("Check the ledger of client7777x");
    const [first] = server.requests;
    assert.ok(first.text.length < 25_000);
    assert.ok(first.tools.includes("job-7777"));
    assert.match(first.last, /your tools.*: job-7777,/);
    assert.deepEqual(
      server.requests.at(-1).results.filter((_, index) => index % 2),
      picks.map((n) => `Body ${n}.`),
    );
    const { direct, searchOnly } = session.contextSize();
    assert.deepEqual([direct, searchOnly], [31, 9969]);
    const catalog = new SkillCatalog({ budget: 0, maxTools: 0 });
    catalog.update(session.skills);
    assert.equal(new Set(catalog.all.map(({ name }) => catalog.findByName(name)[0])).size, 10_000);
  },
  ["$KNACK_TEST_SLOW"],
);

test("there are never more than 128 tools, nor a description over 1,024 characters", async (world) => {
  for (let n = 0; n < 200; n++) {
    world.skill(`s${n}`, {
      description: n ? "x" : "long ".repeat(400),
      front: "when_to_use: Always.",
    });
  }
  const server = world.model([call("load_skill", { name: "s0" }), "Hi."]);
  await world.session({ budget: 50_000 }).say();
  assert.equal(server.requests[0].tools.length, 127);
  assert.equal(server.requests[1].tools.length, 128);
  assert.equal(server.requests[0].specs.at(-3).description, "x Always.");
});

test("requests only grow at the end, even when a skill is added", async (world) => {
  for (const name of ["m", "n", "o"]) {
    world.skill(name, { description: `Deals with topic${name}.` });
  }
  const server = world.model([call("glob", { pattern: "*" }), "One.", "Two.", "Three."]);
  const session = world.session({ budget: 60 });
  await session.say("About topico");
  world.skill("a");
  await session.say("About topicn");
  world.skill("b", { description: "Too long for what is left of the budget." });
  await session.say("More");
  for (const [index, { messages, specs }] of server.requests.slice(0, -1).entries()) {
    const next = server.requests[index + 1];
    assert.deepEqual(next.messages.slice(0, messages.length), messages);
    assert.deepEqual(next.specs.slice(0, specs.length), specs);
  }
  assert.ok(server.requests.at(-1).tools.includes("use_skill"));
});

test("over the budget, tools go to recently used skills, then project skills, then the best matches", async (world) => {
  for (const name of ["alpha", "beta", "gamma", "delta"]) {
    world.skill(name, { dir: `~/.agents/skills/${name}`, description: `Deals with ${name}.` });
  }
  world.skill("zeta", { description: "Deals with zeta." });
  const options = { budget: 55, recent: new RecentSkills(world.places.state) };
  const server = world.model({ gamma: ["Done."], root: ["One.", "Two."] });
  await world.session(options).say("/gamma");
  const session = world.session(options);
  await session.say("About delta");
  await session.say("About beta");
  const [first, second] = server.of("root");
  const directSkills = ({ specs }) =>
    specs.filter((it) => /^Deals/.test(it.description)).map((it) => it.name);
  assert.deepEqual(directSkills(first), ["gamma", "zeta", "delta"]);
  assert.deepEqual(directSkills(second), directSkills(first));
  assert.match(second.last, /\n- beta: /);
});

test("each task in a long message gets a suggestion, even for a skill that matches only by its body", async (world) => {
  for (let n = 0; n < 200; n++) {
    world.skill(`ledger-${n}`, {
      description: "Reconciles quarterly ledger accounts and invoices.",
    });
  }
  world.skill("poster", { description: "Designs print matter.", body: "Use it for a flyer." });
  const server = world.model(["Hi."]);
  await world.session({ budget: 0 }).say(
    "Reconcile the quarterly ledger, with all accounts and invoices. Afterwards make a cheerful summer flyer.",
  );
  assert.match(server.requests[0].last, /\n- poster: /);
});

const DESCRIPTIONS = {
  slides: "Builds PPTX files.",
  image: "Writes multi-stage Dockerfiles.",
  tests: "自动生成单元测试",
  minutes: "会議の議事録を作成する",
  weather: "서울의 날씨를 조회한다",
  merge: "Merges and splits PDF documents.",
};

for (
  const [message, name] of [
    ["merging two pdfs", "merge"],
    ["make a PowerPoint", "slides"],
    ["shrink this docker container", "image"],
    ["帮我写单元测试", "tests"],
    ["議事録をまとめて", "minutes"],
    ["오늘 날씨 어때", "weather"],
  ]
) {
  test(`the first suggestion for "${message}" is ${name}`, async (world) => {
    for (const [skill, description] of Object.entries(DESCRIPTIONS)) {
      world.skill(skill, { description });
    }
    const server = world.model(["Hi."]);
    await world.session({ budget: 0 }).say(message, NEVER);
    assert.equal(/\n- (\S+):/.exec(server.requests[0].last)[1], name);
  });
}

test("the first request at 1,000 skills stays within 25,000 bytes, however short the descriptions", async (world) => {
  const server = world.model(() => "Hi.");
  for (const length of [30, 200]) {
    for (let n = 0; n < 1000; n++) {
      const description = `Handles ledger ${n}x.`.padEnd(length, " Filler");
      world.skill(`ledger-job-number-${n}`, { description });
    }
    await world.session().say("Check the ledger");
    const bytes = server.requests.at(-1).text.length;
    assert.ok(bytes <= 25_000, `${bytes} bytes`);
  }
});
