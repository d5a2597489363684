// Auto mode across flags, the config, /clear and restarts.
import assert from "node:assert/strict";
import { openEditor } from "../acp/editor.js";
import { bash, sandboxTest } from "../sandbox/support.js";
import { ROOT, test } from "../support/world.js";

const CONFIG = "~/.config/knack/config.json";
const SAVED = "~/.local/state/knack/conversations";

/** A model that answers "Go" by running a command, and anything else with text. */
function scriptModel(world) {
  world.model(({ messages, last }) =>
    messages.at(-1).role === "user" && last.startsWith("Go") ? bash("touch made") : "Fine."
  );
}

const versions = (world) =>
  Object.values(world.snapshot(SAVED)).map((text) => JSON.parse(text.split("\n")[0]).version);

// Each run is its flags and its piped lines. The last one asks for the command.
for (
  const [title, config, runs, isOn] of [
    ["by default", false, [[[], "Go"]], false],
    ["with --auto", false, [[["--auto"], "Go"]], true],
    ["with --auto and -p", false, [[["--auto", "-p"], "Go"]], true],
    ["by the config", true, [[["-p"], "Go"]], true],
    ["after /auto and /clear", false, [[[], "/auto\n/clear\nGo"]], true],
    [
      "after /auto off and /clear, despite the flag",
      false,
      [[["--auto"], "/auto\n/clear\nGo"]],
      false,
    ],
    ["after /auto, -c and /clear", false, [[[], "Hi\n/auto"], [["-c"], "/clear\nGo"]], true],
    ["after /auto, /clear and -c", false, [[[], "/auto\n/clear\nHi"], [["-c"], "Go"]], true],
    ["after --auto and -c", false, [[["--auto"], "Hi"], [["-c", "-p"], "Go"]], true],
    [
      "after /auto off and -c, despite the config",
      true,
      [[[], "/auto off"], [["-c"], "Go"]],
      false,
    ],
    ["with -c --auto after /auto off", true, [[[], "/auto off"], [["-c", "--auto"], "Go"]], true],
    ["in the next new conversation", false, [[[], "/auto\nHi"], [[], "Go"]], false],
  ]
) {
  sandboxTest(`auto mode is ${isOn ? "on" : "off"} ${title}`, async (world) => {
    if (config) world.write(CONFIG, { auto: true });
    scriptModel(world);
    for (const [flags, lines] of runs) await world.knack(flags, `${lines}\n`);
    assert.equal(world.read("made"), isOn ? "" : undefined);
  });
}

for (
  const [title, flags, lines, isOn] of [
    ["--resume", ["--resume", "sample"], "Go", true],
    ["/resume", [], "/resume sample\nGo", true],
    [
      "/resume, unless the user has just switched it off",
      [],
      "/auto off\n/resume sample\nGo",
      false,
    ],
  ]
) {
  sandboxTest(`a format 3 conversation says that auto is on after ${title}`, async (world) => {
    const sample = world.read(`${ROOT}/tests/data/conversation_v3.jsonl`);
    world.write(`${SAVED}/x/sample.jsonl`, sample);
    scriptModel(world);
    const { stderr } = await world.knack(flags, `${lines}\n`);
    assert.equal(
      /Auto is on.*installed packages, build output and git's history/.test(stderr),
      isOn,
    );
    assert.equal(world.read("made") === "", isOn);
  });
}

sandboxTest(
  "a conversation takes format 3 only once the user switches auto mode",
  async (world) => {
    world.write(CONFIG, { auto: true });
    scriptModel(world);
    await world.knack(["--auto"], "Hi\n/clear\n");
    assert.deepEqual(versions(world), [2]);
    await world.knack(["-c"], "/auto off\nHi\n");
    assert.deepEqual(versions(world), [3]);
  },
);

test("without a sandbox, auto mode stays off and knack says so", async (world) => {
  scriptModel(world);
  const { code, stderr } = await world.knack(["--auto", "--no-sandbox", "-p", "Go"]);
  assert.match(stderr, /Auto stays off/);
  assert.deepEqual([code, world.read("made")], [3, undefined]);
});

sandboxTest("in an editor, --auto asks nothing and says that it is on", async (world) => {
  scriptModel(world);
  const editor = await openEditor(world, { flags: ["--auto"] });
  await editor.reply("Go");
  assert.equal(world.read("made"), "");
  assert.match(JSON.stringify(editor.got("session/update")), /Auto is on/);
});
