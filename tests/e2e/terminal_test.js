// The REPL in a real pseudo-terminal of 80 columns.
import assert from "node:assert/strict";
import { call, chunk } from "../support/server.js";
import { processesWith, test, until } from "../support/world.js";

function inTerminal(name, run) {
  test(name, (world) => {
    const start = async (args = [], env = {}) => {
      const knack = world.start(args, { terminal: true, env });
      await knack.see("> ");
      return knack;
    };
    return run(world, start);
  }, ["python3"]);
}

inTerminal(
  "a skill's question and its prompt are answered from the terminal",
  async (world, start) => {
    world.skill("greet");
    const server = world.model({
      greet: [
        call("ask_user", { question: "Whom?" }),
        call("write_file", { path: "a.txt", content: "Hi\n" }),
        "Greeted.",
      ],
    });
    const knack = await start([], { NO_COLOR: "" });
    knack.type("/gre\t");
    await knack.see("/greet ");
    knack.type("\r");
    await knack.see("greet asks: Whom?\nYour answer: ");
    knack.type("Adx\x7fa\r");
    await knack.see("[y/n");
    knack.type("what\r");
    await knack.see("[y/n");
    knack.type("y\r");
    await knack.see("Greeted.");
    await knack.see("> ");
    knack.type("\x04");
    assert.equal((await knack.done).code, 0);
    assert.deepEqual([server.requests[1].last, world.read("a.txt")], ["Ada", "Hi\n"]);
    assert.ok(knack.stdout.includes("\x1b[32m+Hi"));
  },
);

inTerminal("keys typed before a prompt never answer it", async (world, start) => {
  const typed = Promise.withResolvers();
  const server = world.model([
    async () => (await typed.promise, call("bash", { command: "touch made" })),
    "Fine.",
  ]);
  const knack = await start();
  knack.type("Go\r");
  await knack.see("Ctrl-C cancels");
  await knack.type("y\r");
  setTimeout(typed.resolve, 100);
  await knack.see("[y/n");
  knack.type("n mine\r");
  await knack.see("Fine.");
  assert.deepEqual([world.read("made"), server.requests[1].last], [
    undefined,
    "Refused: The user said no: mine",
  ]);
});

inTerminal(
  "a paste of several lines is one message, and the up arrow brings it back",
  async (world, start) => {
    const server = world.model(["One.", "Two."]);
    const knack = await start();
    knack.type("See: \x1b[200~first\r\tsecond\x1b[201~ ok\r");
    await knack.see("One.");
    await knack.see("> ");
    knack.type("\x1b[A\r");
    await knack.see("Two.");
    assert.deepEqual(
      server.requests.map(({ last }) => last),
      Array(2).fill("See: first\n\tsecond ok"),
    );
  },
);

inTerminal(
  "Ctrl-C cancels a command or a prompt, and keeps the conversation",
  async (world, start) => {
    const mark = `600.${Deno.pid}${Date.now() % 1e6}`;
    const server = world.model([
      call("bash", { command: `sleep ${mark} & touch started; wait` }),
      call("write_file", { path: "a", content: "" }),
      "Still here.",
    ]);
    const knack = await start(["--allow", "Bash"]);
    knack.type("First\r");
    await until(() => world.read("started") === "");
    knack.type("\x03");
    await knack.see("Cancelled.");
    await until(() => processesWith(mark).length === 0);
    knack.type("Second\r");
    await knack.see("[y/n");
    knack.type("\x03");
    await knack.see("Cancelled.");
    knack.type("Third\r");
    await knack.see("Still here.");
    assert.match(server.requests[2].text, /First.*Cancelled.*Second.*Cancelled.*Third/);
    assert.equal(world.read("a"), undefined);
  },
);

inTerminal(
  "an answer shows while it streams, as Markdown, and without colour under NO_COLOR",
  async (world, start) => {
    const shown = Promise.withResolvers();
    const line = (content, end) =>
      new TextEncoder().encode(`data: ${JSON.stringify(chunk({ content }, end))}\n\n`);
    const body = ReadableStream.from(async function* () {
      yield line("# Title\n\nSome **bold** start");
      await shown.promise;
      yield line("\n\n- item\n", "stop");
    }());
    world.model([new Response(body, { headers: { "content-type": "text/event-stream" } })]);
    const knack = await start();
    knack.type("Go\r");
    await knack.see("Some bold start");
    shown.resolve();
    await knack.see("• item");
    // deno-lint-ignore no-control-regex
    assert.doesNotMatch(knack.stdout, /\x1b\[[\d;]*m|# Title/);
  },
);

inTerminal(
  "a backslash continues a message, and /undo offers an earlier turn",
  async (world, start) => {
    const server = world.model([
      call("write_file", { path: "a", content: "" }),
      "Wrote it.",
      "Welcome.",
    ]);
    const knack = await start(["--yes"]);
    for (
      const [keys, shown] of [
        ["one\\\r", "one\\\n"],
        ["two\r", "Wrote it."],
        ["thanks\r", "Welcome."],
        ["/undo\r", "that wrote a? [y/n"],
        ["y\r", "removed"],
      ]
    ) {
      knack.type(keys);
      await knack.see(shown);
    }
    assert.deepEqual([server.requests[0].last, world.snapshot()], ["one\ntwo", {}]);
  },
);
