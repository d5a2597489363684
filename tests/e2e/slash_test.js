// Slash commands in the REPL, driven through a pipe.
import assert from "node:assert/strict";
import { bash } from "../sandbox/support.js";
import { processesWith, test, until } from "../support/world.js";

test("a skill wins over a newer command of the same name, which is then /knack:NAME", async (world) => {
  const names = ["keep", "drop", "jobs", "diff", "auto"];
  for (const name of [...names, "usage"]) world.skill(name, { files: { "a.sh": "" } });
  const server = world.model(() => "Mine.");
  const lines = [...names, "usage", "knack:keep", "help"].map((name) => `/${name}\n`);
  const { stdout } = await world.knack([], lines.join(""));
  assert.deepEqual(server.requests.map(({ agent }) => agent), names);
  assert.match(stdout, /No skill is kept\.[^]*\/knack:auto/);
});

test("/jobs lists and ends background jobs, and the model gets a note", async (world) => {
  const mark = `${Deno.pid}.5`;
  const server = world.model([bash(`sleep ${mark} &`), "Started.", "Gone."]);
  const knack = world.start(["--yes"]);
  knack.type("Go\n/jobs\n");
  await knack.see("/jobs kill ID");
  const [, id] = new RegExp(`^(\\d+) +sleep ${mark}`, "m").exec(knack.text);
  knack.type(`/jobs kill ${id}\n`);
  await knack.see(`Ended job ${id}.`);
  await until(() => processesWith(`sleep ${mark}`).length === 0);
  const { stdout, stderr } = await knack.end(`/jobs\n/jobs kill ${id}\n/jobs what\nAnd?\n`);
  assert.match(stdout, /No background job is running/);
  assert.match(stderr, /There is no job \d+.*\nWrite \/jobs/);
  assert.match(server.requests.at(-1).last, /The user ended the background job/);
}, ["bwrap"]);

test(
  "/auto skips approval, except for network access, until it is switched off",
  async (world) => {
    world.model([
      bash("touch a"),
      bash("touch b", { network: true }),
      "One.",
      bash("touch c"),
      "Two.",
    ]);
    const { stdout } = await world.knack([], "/auto\nGo\nn\n/auto\nGo\nn\n");
    assert.match(stdout, /^Auto is on[^]*Auto is off/);
    assert.deepEqual(Object.keys(world.snapshot()), ["a"]);
  },
  ["bwrap"],
);

test("/auto stays off without a sandbox", async (world) => {
  assert.match((await world.knack(["--no-sandbox"], "/auto\n")).stderr, /Auto stays off/);
});

test(
  "the inline shell of /keep needs approval even after s in the previous turn, and can be undone",
  async (world) => {
    world.skill("setup", { body: "!`touch made`" });
    world.model([bash("touch a"), "Done."]);
    const { stdout } = await world.knack([], "Go\ns\n/keep setup\ny\n/undo\ny\n");
    assert.match(stdout, /touch made\n[^]*\[y\/n[^]*removed +made/);
    assert.deepEqual([world.read("a"), world.read("made")], ["", undefined]);
  },
  ["bwrap"],
);
