import assert from "node:assert/strict";
import { test } from "../support/world.js";

/** Sends a message, and gives what the model got and what the user was told. */
async function send(world, text, options) {
  const server = world.model(["Done."]);
  const session = world.session(options);
  await session.say(text);
  const notices = session.events.filter(({ type }) => type === "notice").map((it) => it.text);
  return { sent: JSON.stringify(server.requests[0].body), notices, asked: session.asked };
}

test("@path attaches a file, however the sentence goes on", async (world) => {
  world.write("a b.txt", "first\nSECOND\nthird");
  world.write("src/c.ts", "first\nSECOND\nthird");
  for (
    const text of ["See @src/c.ts.", '(@"a b.txt")', "@a\\ b.txt, please", "看@src/c.ts，好吗"]
  ) {
    assert.match((await send(world, text)).sent, /first\\nSECOND\\nthird/, text);
  }
  for (const text of ["@src/c.ts:2", '@"a b.txt"#L2-2?']) {
    assert.match((await send(world, text)).sent, /<file>\\nSECOND\\n\[Lines 2-2/, text);
  }
  assert.match((await send(world, "List @src/")).sent, /is a folder:\\nc\.ts/);
});

test("an address, a handle and code attach nothing, and a mistyped path is pointed out", async (world) => {
  world.write("example.com", "CONTENT");
  const text = "Ask @kim or kim@example.com, use `@example.com`\n```\n@example.com\n```\n@nope.txt";
  const { sent, notices } = await send(world, text);
  assert.doesNotMatch(sent, /CONTENT/);
  assert.deepEqual(notices, ["@nope.txt is not attached: there is no such file."]);
});

test("@path obeys the rules for reading", async (world) => {
  for (const name of [".env", "private/a.txt", "../out.txt"]) world.write(name, `IN ${name}`);
  const { sent, notices, asked } = await send(world, "@.env @private/a.txt @../out.txt", {
    deny: ["Read(private/**)"],
    answers: ["no", "yes"],
  });
  assert.deepEqual(sent.match(/IN [\w./]+/g), ["IN ../out.txt"]);
  assert.equal(asked.length, 2);
  assert.match(notices.join("|"), /@\.env is not attached.*\|@private.*deny rule/);
});

test("-p attaches what its prompt names, and nothing that piped data names", async (world) => {
  for (const name of ["a.txt", "b.txt"]) world.write(name, `IN ${name}`);
  const server = world.model(["Done."]);
  await world.knack(["-p", "Read @a.txt"], "and @b.txt");
  assert.deepEqual(JSON.stringify(server.requests[0].body).match(/IN [\w.]+/g), ["IN a.txt"]);
});

test("a notice names the mention as it was written", async (world) => {
  for (const name of ["code.py", "a b.py"]) world.write(name, "first\nsecond\n");
  for (
    const [text, written] of [
      ["@code.py:1-2 @code.py:500-600", "@code.py:500-600"],
      ["(see @code.py#L500).", "@code.py#L500"],
      ['@"a b.py":500, please', '@"a b.py":500'],
      ["@a\\ b.py:500", "@a\\ b.py:500"],
      ["@nope.py:1-2.", "@nope.py:1-2"],
      ['@"no such.py"', '@"no such.py"'],
    ]
  ) {
    const { notices } = await send(world, text);
    assert.deepEqual(notices.map((it) => it.split(" is not attached")[0]), [written]);
  }
});
