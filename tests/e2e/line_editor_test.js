// The line editor, in a real pseudo-terminal.
import assert from "node:assert/strict";
import { inTerminal, KEYS, paste } from "../support/user.js";
import { KEY, until } from "../support/world.js";

const { enter, esc, up, down, ctrlC, ctrlD, ctrlG } = KEYS;
const sent = (server) => server.requests.map(({ last }) => last);

inTerminal("each newline key inserts a line break without sending", async (world, start) => {
  const server = world.model(["Got it."]);
  const user = await start();
  const breaks = {
    "alt": "\x1b\r",
    "ctrl-j": "\n",
    "kitty-shift": "\x1b[13;2u",
    "kitty-alt": "\x1b[13;3u",
    "xterm-shift": "\x1b[27;2;13~",
    "xterm-alt": "\x1b[27;3;13~",
    "xterm-ctrl-j": "\x1b[27;5;106~",
    "backslash": "\\\r",
  };
  for (const [name, keys] of Object.entries(breaks)) {
    await user.type(name, keys);
    await user.see(name);
  }
  await user.type("end", enter);
  await user.idle("Got it.");
  assert.deepEqual(sent(server), [[...Object.keys(breaks), "end"].join("\n")]);
});

inTerminal("a paste is one message, with its tabs, however large", async (world, start) => {
  const server = world.model(["One.", "Two.", "Three."]);
  const user = await start();
  const large = Array.from({ length: 5000 }, (_, at) => `${at}\t漢字`).join("\n");
  await user.type("See: ", paste("first\r\tsecond"), " ok", enter);
  await user.idle("One.");
  await user.type(paste(large));
  await user.see("[paste #1 +5000 lines]");
  await user.type(enter);
  const screen = await user.idle("Two.");
  await user.type("not\rmarked");
  await user.see("marked");
  await user.type(enter);
  await user.idle("Three.");
  assert.deepEqual(sent(server), ["See: first\n\tsecond ok", large, "not\nmarked"]);
  assert.ok(screen.includes("5000 lines") && screen.split("\n").length < 40, screen);
});

inTerminal(
  "wide characters are edited whole, and a resize neither loses nor duplicates text",
  async (world, start) => {
    const server = world.model(["First answer.", "Second answer."]);
    const user = await start();
    await user.type("Hello", enter);
    await user.idle("First answer.");
    const wide = "日本語のテキスト".repeat(4);
    await user.type(wide, "👩‍👩‍👧x", "\x7f\x7f", "é");
    await user.see(`> ${wide}é`);
    await until(async () => await user.screen() && user.emulator.buffer.active.cursorX === 67);
    for (const [columns, shown] of [[56, /^ {2}\S+é$/m], [100, `> ${wide}é`]]) {
      await user.resize(columns);
      const screen = await user.see(shown);
      assert.match(screen, /^before knack\n[^]*\n> Hello\n\nFirst answer\.\n\n> 日本/);
      assert.equal(screen.match(/日/g).length, 4, screen);
    }
    await user.type(enter);
    await user.idle("Second answer.");
    assert.equal(sent(server)[1], `${wide}é`);
  },
);

inTerminal(
  "the up arrow recalls messages from earlier runs, with the API key redacted",
  async (world, start) => {
    const server = world.model(["One.", "Two."]);
    const first = await start();
    await first.type(paste(`a\n\tb ${KEY}`), enter);
    await first.idle("One.");
    await first.type("/usage", enter, ctrlD);
    assert.equal((await first.child.done).code, 0);
    const second = await start();
    await second.type(up);
    await second.see("> /usage");
    await second.type(up, enter);
    await second.idle("Two.");
    assert.equal(sent(server)[1], "a\n\tb [model key]");
  },
);

inTerminal(
  "a version 1 history file is read, and a damaged one is not overwritten",
  async (world, start) => {
    const { shortHash } = await import("../../agent/core/mod.ts");
    const path = `~/.local/state/knack/typed/${await shortHash(world.project)}.json`;
    world.write(path, '{"version":1,"messages":["older","newer"]}');
    const user = await start();
    await user.type(up, up);
    await user.see("> older");
    world.write(path, "{");
    world.model(["Fine."]);
    const next = await start();
    await next.type("Hi", enter);
    await next.idle("Fine.");
    assert.equal(world.read(path), "{");
  },
);

inTerminal("Ctrl-G opens the draft in $EDITOR, which gets the keyboard", async (world, start) => {
  const server = world.model(["Got it."]);
  world.write(
    "~/edit.sh",
    'echo editing; read word; [ "$word" != fail ] && printf "\\n\\t%s\\n" "$word" >> "$1"',
  );
  const user = await start([], { env: { EDITOR: "sh ~/edit.sh" } });
  await user.type("draft", ctrlG);
  await user.see("editing");
  await user.type("fail", enter);
  await user.see(/exit code 1[^]*> draft/);
  await user.type(ctrlG);
  await user.see(/editing[^]*editing/);
  await user.type("added", enter);
  await user.see("␉added");
  await user.type(enter);
  await user.idle("Got it.");
  assert.deepEqual(sent(server), ["draft\n\tadded"]);
});

for (const columns of [80, 40]) {
  inTerminal(
    `/ offers skills and commands with their descriptions, at ${columns} columns`,
    async (world, start) => {
      world.skill("alpha", { description: "Sorts the mail." });
      const server = world.model({ alpha: ["Sorted."] });
      const user = await start([], { columns });
      await user.type("/");
      await user.see(/\/alpha[^]*Sorts the mail\./);
      // These keys arrive before the menu is redrawn, so Enter must not accept a stale entry.
      await user.type("usage", enter);
      await user.idle(/tokens/);
      await user.type("/lph", enter);
      await user.see(/^> \/alpha$/m);
      await user.type("now", enter);
      await user.idle("Sorted.");
      assert.match(server.requests[0].text, /now/);
      await user.type("/cle");
      await user.see("start a new conversation");
      await user.type(esc);
      assert.match(await user.idle(), /> \/cle\n/);
    },
  );
}

inTerminal(
  "@ completes folders and names with spaces, and leaves out ignored files",
  async (world, start) => {
    world.write("docs/my notes.txt", "The word is plum.");
    world.write("docs/deep/plan.md", "");
    world.write("build/plan.js", "");
    world.write(".gitignore", "build\n");
    const server = world.model(["Read."]);
    const user = await start();
    await user.type("Read @pla");
    assert.doesNotMatch(await user.see("docs/deep/plan.md"), /plan\.js/);
    await user.type("\x7f\x7f\x7fdo\t");
    await user.see("docs/my notes.txt");
    await user.type("m\t");
    await user.see('> Read @"docs/my notes.txt"');
    await user.type(enter);
    await user.idle("Read.\n");
    assert.match(server.requests[0].text, /The word is plum/);
  },
);

inTerminal(
  "!command runs without approval or sandbox and is shown to the model, but !!command is not shown",
  async (world, start) => {
    const server = world.model(["Seen."]);
    const user = await start();
    await user.type(
      "!echo name?; read it; echo $it | tee ~/out; echo $OPENAI_API_KEY; exit 3",
      enter,
    );
    await user.see(/^name\?/m);
    await user.type("Ada", enter);
    await user.idle("exit code 3");
    await user.type("!!echo unshared$((1 + 1)); sleep 600", enter);
    await user.see("unshared2");
    await user.type(ctrlC);
    await user.idle("Cancelled.");
    await user.type("So?", enter);
    await user.idle("Seen.");
    assert.equal(world.read("~/out"), "Ada\n");
    assert.match(sent(server)[0], /Ada\n\[model key\]\nexit code 3/);
    assert.doesNotMatch(server.requests[0].text, /unshared/);
  },
);

inTerminal(
  "a piped !command is sent as text, even when stdout is a terminal",
  async (world, _, launch) => {
    const server = world.model(["Only text."]);
    const user = launch([], { shell: 'echo "!touch made" | "$@"' });
    await user.child.done;
    assert.deepEqual([sent(server), world.read("made")], [["!touch made"], undefined]);
  },
);

inTerminal("/model and /resume open pickers", async (world, start) => {
  const server = world.model(["Apples.", "Pears.", "Again."], {
    models: ["test-model", "big", "small"],
  });
  const user = await start();
  await user.type("About apples", enter);
  await user.idle("Apples.");
  await user.type("/clear", enter);
  await user.idle("new conversation");
  await user.type("About pears", enter);
  await user.idle("Pears.");
  await user.type("/model", enter);
  await user.answer("Which model?", esc);
  await user.idle("Still using test-model");
  await user.type("/model", enter);
  await user.answer("Which model?", down + down + enter);
  await user.idle("Now using small");
  await user.type("/resume", enter);
  await user.answer("Resume which", `appl${enter}`);
  await user.idle("Resumed");
  await user.type("More", enter);
  await user.idle("Again.");
  const { body, text } = server.requests[2];
  assert.deepEqual([body.model, /Apples/.test(text), /Pears/.test(text)], ["small", true, false]);
});

for (const [keyName, keys, code] of [["Ctrl-D", ctrlD, 0], ["Ctrl-C twice", ctrlC + ctrlC, 130]]) {
  inTerminal(`${keyName} exits and restores the terminal's settings`, async (world, start) => {
    const user = await start([], { shell: 'stty -g > a; "$@"; echo "code $?"; stty -g > b' });
    await user.type("a draft", ctrlC, keys);
    const screen = await user.see(`code ${code}`);
    await until(() => world.read("b"));
    assert.equal(world.read("b"), world.read("a"));
    assert.doesNotMatch(screen, /window|draft/);
    assert.equal(user.emulator.modes.bracketedPasteMode, false);
  });
}

inTerminal(
  "Ctrl-Z returns the terminal to the shell, and fg restores the draft",
  async (_, start) => {
    const shell = `exec bash --norc -ic '"$@"; read -p "shell:" line; fg' bash "$@"`;
    const user = await start([], { shell });
    await user.type("draft", "\x1a");
    await user.see("shell:");
    await user.type("typed", enter);
    await user.see(/shell:typed[^]*> draft/);
    await user.type(" goes on");
    await user.see("> draft goes on");
  },
  ["bash"],
);

inTerminal("/help fits 40 columns", async (_, start) => {
  const user = await start([], { columns: 40 });
  await user.type("/help", enter);
  const table = /\/SKILL[^]*Ctrl-C too/.exec(await user.idle("Ctrl-C too"))[0];
  assert.deepEqual(table.split("\n").filter((row) => row.length > 40), []);
});
