import assert from "node:assert/strict";
import * as fc from "fast-check";
import { quote } from "../../agent/shell/mod.ts";
import { renderBody, renderCommand } from "../../agent/skill/mod.ts";
import { test } from "../support/world.js";

const SKILL = { dir: "/s", source: "project", argumentNames: [] };

for (
  const [body, args, expected, more] of [
    ["$ARGUMENTS|$ARGUMENTS[1]|$ARGUMENTS[5]", 'a "b c"', 'a "b c"|b c|'],
    ["${CLAUDE_SKILL_DIR} {baseDir} ${CLAUDE_PLUGIN_ROOT}", "", "/s /s /p", { pluginRoot: "/p" }],
    ["$ARGUMENTS[0]|$ARGUMENTS[1]", `${quote("it's here")} two`, "it's here|two"],
    ["${ARGUMENTS:-all} !`git log ${ARGUMENTS:-HEAD}`", "", "all <git log HEAD>"],
    [
      '!`[[ -n "$ARGUMENTS" ]]` !`[[ $ARGUMENTS -eq 1 ]]`',
      "a",
      '<[[ -n ""a"" ]]> <[[ $ARGUMENTS -eq 1 ]]>',
    ],
    ["It costs $1, says $HOME.", "a", "It costs $1, says $HOME."],
    ["$1 and $2, for $10", "a b", "a and b, for $10", { source: "command" }],
    ["$from $to-file $1 $other", "a b", "a b a $other", { argumentNames: ["from", "to-file"] }],
    ["$ARGUMENTS", "$& $ARGUMENTS {baseDir} !`date`", "$& $ARGUMENTS {baseDir} !`date`"],
    ["Now: !`date`\n!`git log $ARGUMENTS`", "a;b", "Now: <date>\n<git log 'a;b'>"],
    [
      "Wow!`x` and ``a !`b` c`` and `!` or `y` and !`a\nb`",
      "",
      "Wow!`x` and ``a !`b` c`` and `!` or `y` and !`a\nb`",
    ],
  ]
) {
  Deno.test(`${JSON.stringify(body)} with ${JSON.stringify(args)} becomes ${JSON.stringify(expected)}`, async () => {
    assert.equal(
      await renderBody(
        body,
        { ...SKILL, ...more },
        args,
        (command) => Promise.resolve(`<${command}>`),
      ),
      expected,
    );
  });
}

test("an argument stays text in an inline command, whatever quotes surround it", async (world) => {
  const hostile = fc.array(
    fc.constantFrom("'", '"', "$(touch x)", "`touch x`", ";", "\\", "*", "a", "$HOME", "&"),
    { minLength: 1, maxLength: 6 },
  ).map((parts) => `a${parts.join("")}`.replaceAll(" ", "\u00b7"));
  const args = await fc.sample(hostile, { seed: 3, numRuns: 60 });
  const lines = args.map((arg) =>
    renderCommand(`printf '%s\\n' $ARGUMENTS "$ARGUMENTS" '$ARGUMENTS'`, SKILL, arg)
  );
  assert.deepEqual(
    (await world.sh(`bash -c ${quote(lines.join("\n"))}`)).trimEnd().split("\n"),
    args.flatMap((arg) => [arg, arg, arg]),
  );
});
