// `/diff` and `/undo` in a real pseudo-terminal.
import assert from "node:assert/strict";
import { picture } from "../snapshot/support.js";
import { bash } from "../sandbox/support.js";
import { inTerminal, KEYS } from "../support/user.js";

const { enter, esc } = KEYS;

for (const columns of [80, 40]) {
  inTerminal(
    `/diff shows a turn and /undo reverts it, at ${columns} columns`,
    async (world, start) => {
      world.write("a", "one\n");
      world.write("old/b", "bee\n");
      const before = picture(world.project);
      world.model([bash("echo two > a; rm -r old; echo new > c"), "Done."]);
      const user = await start(["--yes"], { columns });
      await user.type("Go", enter);
      await user.idle("Done.");
      await user.type("/diff", enter);
      await user.see(/changed a\n +1 -one\n +1 \+two\nadded c\n +1 \+new\ndeleted old\/b\n/);

      // In a terminal, /undo asks for confirmation even with --yes.
      await user.type("/undo", enter);
      await user.answer("Undo these changes?", esc);
      await user.idle("Nothing was changed.");
      assert.equal(world.read("a"), "two\n");

      world.write("a", "mine\n");
      await user.type("/undo", enter);
      await user.answer("Undo these changes?", "y\r");
      await user.see("a was edited since.");
      assert.equal(world.read("a"), "mine\n");
      await user.answer("[y/n]", "y\r");
      await user.idle(/restored +old\/b/);
      assert.deepEqual(picture(world.project), before);
    },
  );
}

inTerminal(
  "/undo names a path that was opened, and a job that still runs",
  async (world, start) => {
    world.write("~/Documents/a", "");
    world.model([
      bash("sleep 600 &"),
      bash("touch ~/Documents/b", { open: ["~/Documents"] }),
      "Done.",
    ]);
    const user = await start();
    await user.type("Go", enter);
    await user.answer("[y/n", "s\r");
    await user.see("WITH WRITE ACCESS");
    await user.answer("[y/n", "y\r");
    await user.idle("Done.");
    await user.type("/undo", enter);
    const screen = await user.idle("can be put back");
    assert.match(screen, /Not covered:\s\S+\/Documents\s\(opened\sto\sa\scommand\)/);
    assert.match(screen, /Still running: 1 background job/);
  },
  ["bwrap"],
);
