import assert from "node:assert/strict";
import { SkillCatalog } from "../../agent/skill/mod.ts";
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
    assert.match(first.last, /if it does:\n- job-7777: /);
    assert.deepEqual(
      server.requests.at(-1).results.filter((_, index) => index % 2),
      picks.map((n) => `Body ${n}.`),
    );
    const { direct, searchOnly } = session.contextSize();
    assert.deepEqual([direct, searchOnly], [33, 9967]);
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
  assert.deepEqual(server.requests.map(({ tools }) => tools.length), [128, 128]);
  assert.equal(server.requests[0].specs.at(-3).description, "x Always.");
});

test("over the budget, tools go to skills in their order of precedence, whatever the message", async (world) => {
  for (const name of ["alpha", "beta", "gamma"]) {
    world.skill(name, { dir: `~/.agents/skills/${name}`, description: `Deals with ${name}.` });
  }
  world.skill("zeta", { description: "Deals with zeta." });
  const server = world.model(["One."]);
  await world.session({ budget: 40 }).say("About gamma");
  const [{ specs, last }] = server.requests;
  const direct = specs.filter((it) => /^Deals/.test(it.description)).map((it) => it.name);
  assert.deepEqual(direct, ["zeta", "alpha"]);
  assert.match(last, /\n- gamma: /);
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
