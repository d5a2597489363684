// Output that knack draws again: answered prompts, and paragraphs after a resize.
import assert from "node:assert/strict";
import { call } from "../support/server.js";
import { inTerminal, KEYS, streamed } from "../support/user.js";

const { enter } = KEYS;
const count = (text, part) => text.split(part).length - 1;
const words = (prefix, length) => Array.from({ length }, (_, at) => `${prefix}${at}word`).join(" ");
/** Matches a row of exactly `perRow` words. The emulator joins the rows that it wrapped itself. */
const rowsOf = (prefix, perRow) => new RegExp(`^(${prefix}\\d+word ?){${perRow}}$`, "m");

for (
  const [keys, decision] of [
    ["y", "✓ allowed\n"],
    ["a", "✓ allowed · always allow Bash("],
    ["n not now", "✗ refused · not now\n"],
  ]
) {
  inTerminal(`a prompt answered with "${keys}" collapses to the decision`, async (world, start) => {
    world.model([call("bash", { command: "touch made" }), "Fine."]);
    const user = await start();
    await user.type("Go", enter);
    await user.answer("[y/n", "what\r");
    await user.see("To say why not");
    await user.answer("[y/n", `${keys}\r`);
    assert.equal(count(user.child.stdout, "\x07"), 1);
    const screen = await user.idle("Fine.");
    assert.ok(screen.includes(`bash touch made\n  ${decision}`), screen);
    assert.match(screen, /^before knack\n[^]*\n> Go\n/);
    assert.doesNotMatch(screen, /wants to|Allow|why not/);
  });
}

inTerminal("a command that has no step line stays after its prompt", async (world, start) => {
  world.write(
    ".agents/skills/now/SKILL.md",
    "---\nname: now\ndescription: Now\n---\n!`touch made`\n",
  );
  world.model({ now: ["Fine."] });
  const user = await start();
  await user.type("/now ", enter);
  await user.answer("[y/n", "y\r");
  const screen = await user.idle("Fine.");
  assert.match(screen, /asked to run\n {2}\$ touch made\n {2}✓ allowed/);
  assert.equal(count(screen, "touch made"), 1);
});

inTerminal("a prompt that is taller than the window stays whole", async (world, start) => {
  const lines = Array.from({ length: 30 }, (_, at) => `touch file${at}.`);
  world.model([call("bash", { command: lines.join("\n") }), "Fine."]);
  const user = await start();
  await user.type("Go", enter);
  await user.answer("[y/n", "n\r");
  const screen = await user.idle("Fine.");
  assert.match(screen, /^before knack\n[^]*\n> Go\n[^]*Allow all \d+ lines above\? \S+ n\n/);
  assert.ok(screen.includes(`$ ${lines.join("\n  > ")}\n`), screen);
});

inTerminal("a resize at a prompt keeps the command and what came before", async (world, start) => {
  const command = `touch ${words("f", 10)}`;
  world.model([words("a", 10), call("bash", { command }), "Fine."]);
  const user = await start();
  await user.type("One", enter);
  await user.idle("a9word");
  await user.type("Two", enter);
  await user.see("Allow?");
  await user.resize(40);
  await user.see(rowsOf("a", 5));
  await user.see("skills.\n/help lists the commands.");
  await user.answer("[y/n", "n\r");
  const screen = await user.idle("Fine.");
  assert.match(screen, /^before knack\n[^]*\n> One\n[^]*\n> Two\n/);
  assert.deepEqual([count(screen, `$ ${command}\n`), count(screen, "a0word")], [1, 1]);
});

for (const replies of [true, false]) {
  inTerminal(
    `paragraphs are wrapped between words after a resize, with cursor reports: ${replies}`,
    async (world, start) => {
      const rest = Promise.withResolvers();
      const [first, second] = [words("a", 200), words("b", 10)];
      world.model([() => streamed(`${first}\n\n${second}\n\nAnd so`, rest.promise, " on.")]);
      const user = await start();
      if (replies) user.emulator.onData((reply) => user.type(reply));
      await user.type("Go", enter);
      await user.see("And so");
      await user.resize(40);
      await user.see(rowsOf("b", 5));
      rest.resolve();
      await user.idle("And so on.");
      await user.resize(100);
      await user.see(rowsOf("b", 10));
      const screen = await user.idle();
      assert.match(screen, /^before knack\n[^]*\n> Go\n[^]*And so on\.\n\n>\n.*$/);
      assert.equal(screen.match(/\w+word/g).join(" "), `${first} ${second}`);
    },
  );
}

for (
  const [name, args, config, rings] of [
    ["a question rings", [], {}, 1],
    ["a question is silent with notify off", [], { notify: false }, 0],
    ["a question is silent with -p", ["-p"], {}, 0],
  ]
) {
  inTerminal(name, async (world, _, launch) => {
    world.write("~/.config/knack/config.json", JSON.stringify(config));
    world.skill("greet");
    world.model({ greet: [call("ask_user", { question: "Whom?" }), "Greeted."] });
    const user = launch([...args, "/greet"]);
    await user.answer("Your answer:", "Ada\r");
    assert.equal(count(user.child.stdout, "\x07"), rings);
    await user.see("Greeted.");
  });
}

inTerminal(
  "a command is on the screen once, during its prompt and after it",
  async (world, start) => {
    world.model([call("bash", { command: "touch only-once" }), "Done."]);
    const user = await start();
    await user.type("Go", KEYS.enter);
    assert.deepEqual((await user.see("Allow?")).match(/\S+ touch only-once/g), [
      "$ touch only-once",
    ]);
    await user.answer("Allow?", `y${KEYS.enter}`);
    const screen = await user.idle("Done.");
    assert.equal(screen.split("only-once").length, 2);
    assert.match(screen, /● bash touch only-once\n +✓ allowed/);
  },
);
