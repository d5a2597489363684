// Answering prompts in a real pseudo-terminal, at the speed of a fast typist or a script.
import assert from "node:assert/strict";
import { call } from "../support/server.js";
import { inTerminal, KEYS } from "../support/user.js";

const writes = (...paths) => paths.map((path) => call("write_file", { path, content: "x" }));

for (const [name, end] of Object.entries({ CR: "\r", LF: "\n", "CR LF": "\r\n" })) {
  inTerminal(
    `answers that end in ${name} are accepted as soon as the prompt appears`,
    async (world, start) => {
      const server = world.model([...writes("a", "b", "c", "d"), "Done."]);
      const user = await start();
      await user.type("Go", KEYS.enter);
      for (const answer of ["y", "YES", "no, not that", ""]) {
        await user.child.see("Allow?");
        await user.type(answer + end);
      }
      await user.idle("Done.");
      assert.deepEqual(world.snapshot(), { a: "x", b: "x" });
      assert.match(server.requests.at(-1).results[2], /said no: not that/);
      assert.equal(server.requests.length, 5);
    },
  );
}

for (const [args, columns] of [[[], 80], [["-p", "Go"], 80], [[], 24]]) {
  inTerminal(
    `a prompt is written once, however its answer is typed: [${args}] at ${columns} columns`,
    async (world, start, launch) => {
      world.model([...writes("a"), "Done."]);
      const options = { columns, env: { NO_COLOR: "" } };
      const user = args.length ? launch(args, options) : await start(args, options);
      if (!args.length) await user.type("Go", KEYS.enter);
      await user.see("Allow?");
      for (const [key, shown] of [["y", "y"], ["x", "yx"], ["\x7f", "y"]]) {
        await user.type(key);
        await user.see(new RegExp(`\\]\\s${shown}$`));
      }
      await user.type(KEYS.enter);
      assert.match(await user.see("Done."), /\n(Allow\? \[[a-z/]+\]\sy| +✓ allowed)\n[^]*Done\./);
      assert.equal(user.child.text.split("Allow?").length, 2);
    },
  );
}

inTerminal(
  "an empty input history is seeded from saved conversations, even of format 1",
  async (world, start) => {
    const { conversationFolder } = await import("../../agent/history/mod.ts");
    const header = { format: "knack-conversation", version: 1, project: world.project };
    const record = (role, text) => ({ type: "message", message: { role, text, calls: [] } });
    const records = [
      header,
      record("user", "older"),
      record("assistant", "Yes."),
      record("user", "newer"),
    ];
    world.write(
      `${await conversationFolder(world.places)}/20260101-000000-abcd.jsonl`,
      records.map((it) => `${JSON.stringify(it)}\n`).join(""),
    );
    const user = await start();
    await user.type(KEYS.up);
    await user.see("> newer");
    await user.type(KEYS.down, "/auto off", KEYS.enter);
    await user.see("Auto is off");
    const next = await start();
    await next.type(KEYS.up, KEYS.up, KEYS.up);
    await next.see("> older");
  },
);

inTerminal(
  "a failed command shows its cause, and truncates separator lines",
  async (world, start) => {
    world.model([
      call("bash", { command: `echo ${"=".repeat(70)}; echo Wrong sum; false` }),
      "Failed.",
    ]);
    const user = await start(["--yes"], { columns: 40 });
    await user.type("Go", KEYS.enter);
    assert.match(await user.idle("Failed."), /\n +=+…\n +Wrong sum\n +exit code 1\n+Failed/);
  },
  ["bwrap"],
);
