// How a turn looks in a terminal, while it runs and when it is resumed.
import assert from "node:assert/strict";
import { call, chunk } from "../support/server.js";
import { held, inTerminal, KEYS } from "../support/user.js";
import { ROOT } from "../support/world.js";

const CTRL_O = "\x0f";
const bash = (command) => call("bash", { command });
const PAGER = { env: { PAGER: "cat" } };

inTerminal("reasoning is shown while it streams, apart from the answer", async (world, start) => {
  const { promise, resolve } = Promise.withResolvers();
  const event = (...args) =>
    new TextEncoder().encode(`data: ${JSON.stringify(chunk(...args))}\n\n`);
  const body = ReadableStream.from(async function* () {
    yield event({ reasoning_content: "Let me \x1b[2J see." });
    await promise;
    yield event({ content: "Four." }, "stop");
  }());
  world.model([new Response(body, { headers: { "content-type": "text/event-stream" } })]);
  const user = await start();
  await user.type("Add", KEYS.enter);
  await user.see("┊ Thinking: Let me").finally(resolve);
  assert.match(await user.idle("Four."), /> Add\n\n┊ Thinking: Let me \S+ see\.\n\nFour\.\n/);
});

inTerminal(
  "Ctrl-O shows what was cut for the model, then the step before",
  async (world, start) => {
    const answer = held("Done.");
    const long = bash("seq 5000; echo FA''IL here; seq 5000; false");
    const server = world.model([bash("seq 101 120"), long, answer]);
    const user = await start(["--yes"], PAGER);
    await user.type("Go", KEYS.enter);
    const excerpt = await user.see("exit code 1");
    assert.match(excerpt, /… 5000 lines \(Ctrl-O shows all\)\n {2}FAIL here\n {2}… 4995 lines\n/);
    await user.type(CTRL_O);
    await user.see(/\n5000\nFAIL here\n1\n[^]*the step before[^]*cancels/).finally(answer.release);
    await user.idle("Done.");
    assert.doesNotMatch(server.requests[2].last, /FAIL/);
    await user.type(CTRL_O);
    await user.see(/\n101\n102\n/);
  },
  ["$KNACK_TEST_SLOW"],
);

inTerminal(
  "parallel subagents' steps are behind a bar, under their own heading",
  async (world, start) => {
    const task = (name) => call("subagent", { task: name });
    world.skill("job");
    world.model(({ agent, results, last }) => {
      if (results.length > 0) return agent === "root" && results.length > 1 ? "Done." : "Ok.";
      return last.startsWith("Go") ? [task("one"), task("two")] : call("glob", { pattern: "*.md" });
    });
    const user = await start();
    await user.type("Go", KEYS.enter);
    const screen = await user.idle("Done.");
    for (const run of [1, 2]) {
      assert.ok(
        screen.includes(`\n\n● subagent#${run}\n│ ● glob *.md`),
        screen,
      );
    }
  },
);

inTerminal("a resumed conversation looks as it did", async (world, start) => {
  world.write("a.txt", Array.from({ length: 30 }, (_, at) => `line ${at + 1}\n`).join(""));
  const edit = call("edit_file", { path: "a.txt", old: "line 20", new: "row 20" });
  world.model([bash("seq 9"), bash("echo no; false"), edit, call("nothing"), "**Done.**"]);
  const turn = (screen) => /> Go\n[^]*Done\./.exec(screen)[0];
  const first = await start(["--yes"]);
  await first.type("Go", KEYS.enter);
  const live = turn(await first.idle("Done."));
  assert.match(live, /exit code 1\n\n● edit_file a\.txt\n[^●]*20 \+ ?row 20/);
  await first.type(KEYS.ctrlD);
  await first.see("To continue later");
  assert.equal(turn(await (await start(["--continue"])).screen()), live);
});

inTerminal("Ctrl-O shows reasoning that was cut, then the step before", async (world, start) => {
  const delta = { reasoning_content: `${"Hm, well. ".repeat(40)}\nSo it is four.`, content: "4." };
  const headers = { "content-type": "text/event-stream" };
  const reply = new Response(`data: ${JSON.stringify(chunk(delta, "stop"))}\n\n`, { headers });
  world.model([bash("seq 101 120"), reply]);
  const user = await start(["--yes"], PAGER);
  await user.type("Add", KEYS.enter);
  assert.match(await user.idle("4."), /…\s+(┊ )?\(Ctrl-O\s+(┊ )?shows\s+(┊ )?all\)\n\n4\./);
  await user.type(CTRL_O);
  await user.see(/\nSo it is four\.\n.*the step before/);
  await user.type(CTRL_O);
  await user.see(/\n101\n102\n/);
});

inTerminal("a resumed step says that only part of its output was saved", async (world, start) => {
  world.model([bash("seq 20000; false"), bash("seq 20000"), "Done."]);
  await world.knack(["--yes", "-p", "Go"]);
  const user = await start(["--continue"], PAGER);
  const screen = await user.screen();
  assert.equal(screen.match(/… more lines \(Ctrl-O shows what was saved\)/g)?.length, 2, screen);
  await user.type(CTRL_O);
  const page = await user.see(/\n\[\d+ bytes were not saved\]\n[^]*End of the output/);
  assert.doesNotMatch(page, /All of it is in/);
}, ["$KNACK_TEST_SLOW"]);

const said = (text, calls = []) => ({
  type: "message",
  message: { role: "assistant", text, calls },
});
const asked = (text) => ({ type: "message", message: { role: "user", text } });
const printed = (text) => [
  said("", [{ id: "a", name: "bash", arguments: '{"command":"make"}' }]),
  { type: "output", id: "a", text },
];
const result = (text) => ({ type: "message", message: { role: "tool", id: "a", text } });
const CUT_OFF = { ...result("Cancelled: check."), cutOff: true };
const LEFT_OUT = "[9 bytes left out. All of it is in /gone]";
for (
  const [what, records, expected] of [
    ["a cancelled command's output", [...printed("built\n"), CUT_OFF], /built\n {2}cancelled\n\n/],
    ["a killed command's output", printed("built\n"), /make\n {2}built\n {2}cancelled\n\n/],
    ["that output lacks its start", [...printed("x\n".repeat(3000)), CUT_OFF], /Only part of/],
    [
      "that output lacks its middle",
      [printed("")[0], result(`${"x\n".repeat(4096)}${LEFT_OUT}\nend\nexit code 0`)],
      /… more lines \(Ctrl-O shows what was saved\)[^]*9 bytes were not saved[^]*Only part of/,
    ],
    ["short output as it was", [printed("")[0], result(`${LEFT_OUT}\nexit code 0`)], /gone\]\n\n/],
    ["no reply that knack wrote", [
      said("(This turn ended before I answered.)\n\nCalling job again continues from there."),
      asked("b"),
      said("(I paused here for a message from the user.)"),
      asked("c"),
      said("Half\n\n(The user interrupted me here.)"),
      asked("d"),
      said("It says (This turn ended before I answered.)"),
    ], /> Go\n\n> b\n\n> c\n\nHalf\n\n> d\n\nIt says \(This turn/],
  ]
) {
  inTerminal(`/resume shows ${what}`, async (world, start) => {
    const lines = [{ format: "knack-conversation", version: 2 }, asked("Go"), ...records];
    const text = lines.map((line) => `${JSON.stringify(line)}\n`).join("");
    world.write("~/.local/state/knack/conversations/x/sample.jsonl", text);
    world.model([]);
    const user = await start();
    await user.type("/resume sample", KEYS.enter);
    await user.see(expected);
  });
}

const SAMPLES = {
  2: /^> .*\n[^]*● /m,
  4: /> Read it\.\n\n● read_file gone\.md\n {2}Error: gone\.md does not exist\.\n\nIt is gone\./,
  5: /44 \+ ?two\n\n● bash make\n {2}no\n {2}exit code 2\n {2}The command had no network\.\n\n>/,
};
for (const [version, expected] of Object.entries(SAMPLES)) {
  inTerminal(`/resume shows a conversation in format ${version}`, async (world, start) => {
    const text = Deno.readTextFileSync(`${ROOT}/tests/data/conversation_v${version}.jsonl`);
    world.write("~/.local/state/knack/conversations/x/sample.jsonl", text);
    world.model([]);
    const user = await start();
    await user.type("/resume sample", KEYS.enter);
    assert.doesNotMatch(await user.see(expected), /call again|Check before you repeat/);
  });
}

inTerminal("only the last five turns are shown again", async (world, start) => {
  world.model(() => "Fine.");
  await world.knack([], "m1\nm2\nm3\nm4\nm5\nm6\n");
  const screen = await (await start(["--continue"])).screen();
  assert.match(screen, /earlier messages are not shown\n\n> m2\n\nFine\.\n\n> m3/);
});

inTerminal(
  "a skill's refused command is shown once, without advice to the model",
  async (world, start) => {
    world.skill("job");
    world.model({ job: [bash("touch a"), "Left undone."] });
    const user = await start();
    await user.type("/job", KEYS.enter);
    await user.answer("Allow?", `n${KEYS.enter}`);
    const screen = await user.idle("Not done");
    assert.match(
      screen,
      /● job\n│ ● bash touch a\n│ {3}✗ .*\n\nLeft undone\.\n[^]*Not done: .*You said no/,
    );
    assert.doesNotMatch(screen, /The user|Do not try/);
  },
);
