// Deny rules stay fast and complete on very long command lines.
import assert from "node:assert/strict";
import { findDenyRule } from "../../agent/permission/deny.ts";
import { parseUserRules } from "../../agent/permission/mod.ts";
import { possibleCommands } from "../../agent/permission/possible.ts";
import { commandAction } from "../support/action.js";
import { test } from "../support/world.js";

const manyWords = (word) => Array.from({ length: 500 }, (_, index) => word + index).join(" ");

test("500 options do not multiply the commands that deny rules are matched against", ({ places }) => {
  const rules = parseUserRules(["Bash(git push *)", "Bash(* --force *)"]);
  for (const line of [`gcc ${manyWords("-I")}`, `timeout 9 gcc ${manyWords("-I lib")}`]) {
    const count = possibleCommands(commandAction(line), rules, places).length;
    assert.ok(count < 100, `${count} commands`);
  }
});

test("a deny rule matches behind any number of options and assignments", ({ places }) => {
  for (
    const [rule, line] of [
      ["Bash(git push *)", `nice git ${manyWords("-c a=")} push origin`],
      ["Bash(rm *)", `env ${manyWords("A=")} rm x`],
      ["Bash(rm *)", `env ${manyWords("-uA")} /bin/rm x`],
      ["Bash(python -m pip *)", "python3 -u -m pip install x"],
      ["Bash(gi* push *)", "git -C lib push"],
      ["Read(lib/a.txt)", "cd -P lib && cat a.txt"],
    ]
  ) {
    assert.ok(findDenyRule(parseUserRules([rule]), commandAction(line), { places }), rule);
  }
});
