import assert from "node:assert/strict";
import { findDenyRule } from "../../agent/permission/deny.ts";
import { parseUserRules } from "../../agent/permission/mod.ts";
import { possibleCommands } from "../../agent/permission/possible.ts";
import { commandAction } from "../support/action.js";
import { test } from "../support/world.js";

const many = (word) => Array.from({ length: 500 }, (_, index) => word + index).join(" ");
const run = commandAction;

test("500 options do not multiply the commands that deny rules are tried on", ({ places }) => {
  const rules = parseUserRules(["Bash(git push *)", "Bash(* --force *)"]);
  for (const line of [`gcc ${many("-I")}`, `timeout 9 gcc ${many("-I lib")}`]) {
    const count = possibleCommands(run(line), rules, places).length;
    assert.ok(count < 100, `${count} commands`);
  }
});

test("a deny rule sees past any number of options and assignments", ({ places }) => {
  for (
    const [rule, line] of [
      ["Bash(git push *)", `nice git ${many("-c a=")} push origin`],
      ["Bash(rm *)", `env ${many("A=")} rm x`],
      ["Bash(rm *)", `env ${many("-uA")} /bin/rm x`],
      ["Bash(python -m pip *)", "python3 -u -m pip install x"],
      ["Bash(gi* push *)", "git -C lib push"],
      ["Read(lib/a.txt)", "cd -P lib && cat a.txt"],
    ]
  ) {
    assert.ok(findDenyRule(parseUserRules([rule]), run(line), { places }), rule);
  }
});
