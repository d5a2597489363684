// Watching, steering and cancelling a turn in a real pseudo-terminal.
import assert from "node:assert/strict";
import { call } from "../support/server.js";
import { held, inTerminal, KEYS, streamed } from "../support/user.js";
import { processesWith, test, until } from "../support/world.js";

const { enter, esc, ctrlC, ctrlD } = KEYS;
const COLOURED_PROGRESS = String
  .raw`seq 20; printf '\033[32mgreen\033[0m\n10%%\r55%%\r\033[K100%%\n'`;

inTerminal(
  "a skill's question and its approval prompt are answered from the terminal",
  async (world, start) => {
    world.skill("greet");
    const server = world.model({
      greet: [
        call("ask_user", { question: "Whom?" }),
        call("write_file", { path: "a.txt", content: "Hi\n" }),
        "Greeted.",
      ],
    });
    const user = await start([], { env: { NO_COLOR: "" } });
    await user.type("/gre\t", enter);
    await user.answer("Your answer:", "Adx\x7fa\r");
    await user.answer("[y/n", "what\r");
    await user.see("To say why not");
    await user.answer("[y/n", "y\r");
    assert.match(await user.idle("Greeted."), /greet asks: Whom\?\nYour answer: Ada\n/);
    await user.type(ctrlD);
    assert.equal((await user.child.done).code, 0);
    assert.deepEqual([server.requests[1].last, world.read("a.txt")], ["Ada", "Hi\n"]);
    assert.ok(user.child.stdout.includes("\x1b[32m1 +"));
  },
);

inTerminal(
  "text typed during a turn is shown and steers the agent, but never answers a prompt",
  async (world, start) => {
    const first = held(call("bash", { command: "touch made" }));
    const server = world.model([first, "Fine."]);
    const user = await start();
    await user.type("Go", enter);
    await until(() => server.requests.length > 0);
    await user.type("y", enter);
    await user.see(/^> y$/m);
    await user.type("half a thought");
    await user.see(/thinking.*\n> half a thought/);
    first.release();
    await user.see("Enter alone sends: half a thought");
    await user.answer("[y/n", "n mine\r");
    assert.match(await user.idle("Fine."), /> half a thought\n/);
    assert.equal(world.read("made"), undefined);
    assert.deepEqual(server.requests[1].results, ["Refused: The user said no: mine"]);
    assert.match(server.requests[1].last, /\by$/m);
  },
);

inTerminal("a prompt does not open until the user pauses typing", async (world, start) => {
  const first = held(call("bash", { command: "touch made" }));
  const server = world.model([first, "Fine."]);
  const user = await start();
  await user.type("Go", enter);
  await until(() => server.requests.length > 0);
  const typing = setInterval(() => user.type("a"), 50);
  try {
    await user.see("> a");
    first.release();
    await user.see("wants to run");
    await user.type("y", enter);
  } finally {
    clearInterval(typing);
  }
  await user.see(/^> a+y$/m);
  await user.see("[y/n");
  assert.deepEqual([world.read("made"), server.requests.length], [undefined, 1]);
});

inTerminal(
  "a steering message that comes too late starts the next turn, and !command waits for the turn",
  async (world, start) => {
    const first = held("First.");
    const server = world.model([first, "Second."]);
    const user = await start();
    await user.type("Go", enter);
    await until(() => server.requests.length > 0);
    await user.type("!touch after", enter);
    await user.see("Next: !touch after");
    await user.type("And this", enter);
    await user.see("> And this\n");
    assert.equal(world.read("after"), undefined);
    first.release();
    await user.see("Second.");
    await until(() => world.read("after") === "");
    assert.match(server.requests[1].last, /And this/);
  },
);

for (
  const [name, key] of Object.entries({ "Esc": esc, "Ctrl-C": ctrlC, "kitty's Esc": "\x1b[27u" })
) {
  inTerminal(
    `${name} cancels a command or a prompt, and keeps the conversation`,
    async (world, start) => {
      const mark = `600.${Deno.pid}${Date.now() % 1e6}`;
      const server = world.model([
        call("bash", { command: `sleep ${mark} & touch started; wait` }),
        call("write_file", { path: "a", content: "" }),
        "Still here.",
      ]);
      const user = await start(["--allow", "Bash"]);
      await user.type("First", enter);
      await until(() => world.read("started") === "");
      await user.type("Second", enter);
      await user.see("> Second\n");
      await user.type(key);
      // The message that no agent read is back in the line editor.
      await user.idle(/Cancelled\.[^]*> Second/);
      await until(() => processesWith(mark).length === 0);
      await user.type(enter);
      await user.answer("[y/n", key);
      await user.idle(/Allow[^]*Cancelled\.|wants to[^]*Cancelled\./);
      await user.type("Third", enter);
      await user.idle("Still here.");
      assert.match(server.requests[2].text, /First.*Cancelled.*Second.*Cancelled.*Third/);
      assert.equal(world.read("a"), undefined);
    },
  );
}

inTerminal(
  "output shows live under a status line, and its plain last lines stay",
  async (world, start) => {
    world.skill("build");
    const command = `${COLOURED_PROGRESS}; until [ -e go ]; do sleep 0.1; done`;
    world.model({ build: [call("bash", { command }), "Built."] });
    const user = await start(["--yes"]);
    await user.type("/build", enter);
    await user.see(/green\n│ +100%\n\n. build: bash seq 20.* · \d+ s\n>/);
    world.write("go", "");
    const screen = await user.idle("Built.");
    assert.match(screen, /… 17 lines.*\n│ +18\n│ +19\n│ +20\n│ +green\n│ +100%\n\nBuilt/);
  },
);

test("with -p, a command's plain last lines go to stderr", async (world) => {
  world.model([call("bash", { command: COLOURED_PROGRESS }), "Built."]);
  const { stdout, stderr } = await world.knack(["-p", "Go", "--yes"]);
  assert.equal(stdout, "Built.\n");
  assert.match(stderr, /\n +20\n +green\n +100%\n$/);
});

inTerminal(
  "with stdout redirected, -p prompts on the terminal and writes only the answer to the file",
  async (world, _, launch) => {
    world.model([call("write_file", { path: "a", content: "x" }), "**Done.**"]);
    const user = launch(["-p", "Go"], { shell: '"$@" > ~/out' });
    await user.answer("[y/n", "y\r");
    assert.equal((await user.child.done).code, 0);
    assert.deepEqual([world.read("~/out"), world.read("a")], ["**Done.**\n", "x"]);
  },
);

inTerminal(
  "a dumb terminal is read line by line, and lines typed ahead do not answer a prompt",
  async (world, _, launch) => {
    const first = held(call("write_file", { path: "a", content: "" }));
    const server = world.model([first, "Fine."]);
    const user = launch([], { env: { TERM: "dumb" } });
    await user.see(/^>$/m);
    await user.type("Go", enter);
    await until(() => server.requests.length > 0);
    await user.type("y", enter, "y");
    await user.see(/^y\ny$/m);
    first.release();
    await user.answer("[y/n", "n mine\r");
    await user.see("Fine.");
    assert.equal(server.requests[1].last, "Refused: The user said no: mine");
    assert.ok(!user.child.stdout.includes("\x1b"));
  },
);

inTerminal(
  "the prompt for a change of 30,000 lines shows a sample, and v pages all of it",
  async (world, start) => {
    world.write("a.csv", Array.from({ length: 30_000 }, (_, at) => `${at},old\n`).join(""));
    world.model([
      call("edit_file", { path: "a.csv", old: "old", new: "new", all: true }),
      "Changed.",
    ]);
    const user = await start([], { env: { PAGER: "cat > ~/paged" } });
    await user.type("Go", enter);
    const screen = await user.see("[y/n");
    assert.match(screen, /30000 lines added, 30000 removed[^]*-0,old[^]*\+0,new/);
    assert.ok(screen.split("\n").length < 30, screen);
    await user.answer("[y/n", "v\r");
    await until(() => world.read("~/paged")?.includes("30000 +29999,new\n"));
    await user.answer("[y/n", "y\r");
    await user.idle("Changed.");
    assert.ok(!world.read("a.csv").includes("old"));
  },
);

inTerminal(
  "an answer shows while it streams, as Markdown, and without colour under NO_COLOR",
  async (world, start) => {
    const shown = Promise.withResolvers();
    world.model([streamed("# Title\n\nSome **bold** start", shown.promise, "\n\n- __init__.py\n")]);
    const user = await start();
    await user.type("Go", enter);
    await user.see("Some bold start");
    shown.resolve();
    assert.match(
      await user.idle("• "),
      /> Go\n\nTitle\n\nSome bold start\n\n• __init__\.py\n\n>\n/,
    );
    // deno-lint-ignore no-control-regex
    assert.doesNotMatch(user.child.stdout, /\x1b\[[\d;]*m/);
  },
);

inTerminal(
  "a huge reply is printed once, and its control characters are escaped",
  async (world, start) => {
    const shown = Promise.withResolvers();
    const lines = Array.from({ length: 5000 }, (_, at) => `line ${at} ${"x".repeat(at % 90)}\n`);
    const controlCodes = "\x1b[2J\x1b]0;title\x07\x1b_pi:c\x07\x9b3J";
    world.model([streamed("```\n", ...lines, controlCodes, shown.promise, "\n```\nThe end.")]);
    const user = await start([], { columns: 40 });
    let title;
    user.emulator.onTitleChange((it) => title = it);
    await user.type("Go", enter);
    await user.see("\\x1b[2J");
    shown.resolve();
    const screen = await user.idle("The end.");
    assert.equal(title, undefined);
    assert.match(screen, /^before knack/);
    assert.deepEqual(screen.match(/line \d+.*/g), lines.map((line) => line.trim()));
  },
);

inTerminal(
  "s allows the rest of the turn, and /auto shows under the line editor",
  async (world, start) => {
    const touch = (name) => call("bash", { command: `touch ${name}` });
    world.model([touch("a"), touch("b"), "Both.", touch("c"), "Third."]);
    const user = await start();
    await user.type("Go", enter);
    await user.answer("/s]", "s\r");
    await user.idle("Both.");
    await user.type("/auto", enter);
    await user.see(/ auto · window/);
    await user.type("More", enter);
    await user.idle("Third.");
    assert.deepEqual(Object.keys(world.snapshot()), ["a", "b", "c"]);
  },
  ["bwrap"],
);

inTerminal(
  "Enter at a prompt sends a drafted message instead of answering, and Ctrl-D waits for the turn",
  async (world, start) => {
    const first = held(call("write_file", { path: "a", content: "" }));
    const server = world.model([first, "Fine."]);
    const user = await start();
    await user.type("Go", enter);
    await until(() => server.requests.length > 0);
    await user.type(ctrlD, "be brief");
    await user.see("Next: exit\n> be brief");
    first.release();
    await user.answer("[y/n", enter);
    await user.see(/^> be brief\nAllow/m);
    await user.type("y", enter);
    assert.equal((await user.child.done).code, 0);
    assert.equal(world.read("a"), "");
    assert.match(server.requests[1].last, /be brief/);
  },
);
