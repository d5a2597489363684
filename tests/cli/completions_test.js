// The completion scripts, each run in its real shell.
import assert from "node:assert/strict";
import { completionScript } from "../../agent/cli/help.ts";
import { test } from "../support/world.js";

for (
  const [shell, script] of Object.entries({
    bash:
      'source c; for line in "va" "list --skills"; do COMP_WORDS=(knack $line); COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _knack; echo $COMPREPLY; done',
    fish: 'source c; complete -C "knack vali"; complete -C "knack list --skills"',
  })
) {
  test(`${shell} completes commands and flags`, async (world) => {
    world.write("c", completionScript(shell));
    assert.match(
      (await world.spawn([shell, "-c", script]).end()).stdout,
      /^validate.*\n--skills-dir/,
    );
  }, [shell]);
}

test("zsh completes commands and flags", async (world) => {
  world.write(
    "~/.zshrc",
    `autoload -U compinit; compinit -u\n${completionScript("zsh")}\nPS1='ready> '`,
  );
  const zsh = world.spawn(["zsh", "-i"], { terminal: true });
  await zsh.see("ready> ");
  zsh.type("knack vali\t");
  await zsh.see("validate");
  zsh.type("--skills\t");
  await zsh.see("skills-dir");
}, ["zsh", "python3"]);
