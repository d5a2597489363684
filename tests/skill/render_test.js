import assert from "node:assert/strict";
import * as fc from "fast-check";
import { shellQuote } from "../../agent/shell/mod.ts";
import { readSkill, renderBody } from "../../agent/skill/mod.ts";
import { NEVER, test } from "../support/world.js";

/** Runs nothing: the output of an inline command is its own text in angle brackets. */
const CONTEXT = {
  places: { project: "/project", home: "/nowhere" },
  sessionId: "ID",
  dataDir: "/data",
  run: ({ command }) => Promise.resolve({ code: 0, stdout: `<${command}>`, stderr: "" }),
};
const COMMAND = { source: "command" };

function skillWith(body, { front = "", ...origin } = {}) {
  const text = `---\n${front}\n---\n${body}`;
  return readSkill({ path: "/s/SKILL.md", source: "project", text, ...origin }).skill;
}

for (
  const [body, args, expected, more] of [
    ["$ARGUMENTS|$ARGUMENTS[1]|$ARGUMENTS[5]", 'a "b c"', 'a "b c"|b c|$ARGUMENTS[5]'],
    ["${CLAUDE_SKILL_DIR} {baseDir} ${CLAUDE_PLUGIN_ROOT}", "", "/s /s /p", {
      plugin: { root: "/p" },
    }],
    [
      "${CLAUDE_PROJECT_DIR} ${CLAUDE_SESSION_ID} \\${CLAUDE_PLUGIN_DATA}",
      "",
      "/project ID \\/data",
    ],
    ["$ARGUMENTS[0]|$ARGUMENTS[1]", `${shellQuote("it's here")} two`, "it's here|two"],
    ["${ARGUMENTS:-all} !`git log ${ARGUMENTS:-HEAD}`", "", "all <git log HEAD>"],
    [
      '!`[[ -n "$ARGUMENTS" ]]` !`[[ $ARGUMENTS -eq 1 ]]`',
      "a",
      '<[[ -n ""a"" ]]> <[[ $ARGUMENTS -eq 1 ]]>',
    ],
    ["It costs $1, says $HOME.", "a", "It costs $1, says $HOME."],
    ["Move $0 to $1.", "shelf attic", "Move shelf to attic.", COMMAND],
    ["Move $0 to $1, not $2.", "shelf attic", "Move shelf to attic, not $2."],
    ["Fix $1 for $2$3.", "12 Kim", "Fix 12 for Kim.", COMMAND],
    ["$1 and $2, for $10, $0.50 or $1,000", "a b", "a and b, for $10, $0.50 or $1,000", COMMAND],
    ["Fix $1, not \\$0.\nawk '{print $0}'", "a b", "Fix a, not $0.\nawk '{print $0}'", COMMAND],
    ["From $0 to $10, $20 or $5K.", "a b", "From $0 to $10, $20 or $5K."],
    ["$from $to-file $1 $other", "a b", "a b b $other", { front: "arguments: from to-file" }],
    ["[$from|$to]", "a", "[a|]", { front: "arguments: [from, to]" }],
    [
      "\\$1.00 \\$ARGUMENTS \\$to-file \\$HOME \\\\$0",
      "a",
      "$1.00 $ARGUMENTS $to-file \\$HOME \\\\a",
      { front: "arguments: to-file" },
    ],
    ["!`awk '{print \\$1}' $0 $ARGUMENTS[3]`", "a b", "<awk '{print $1}' a >", {
      front: "arguments: f",
    }],
    ["Review it.", "a b", "Review it.\n\nARGUMENTS: a b", { front: "argument-hint: [file]" }],
    ["$ARGUMENTS", "$& $ARGUMENTS {baseDir} \\$1 !`date`", "$& $ARGUMENTS {baseDir} \\$1 !`date`"],
    ["Now: !`date`\n!`git log $ARGUMENTS`", "a;b", "Now: <date>\n<git log 'a;b'>"],
    ["A\n```!\ncd $0\nls !`x`\n```\nB !`date`", "a;b", "A\n<cd 'a;b'\nls !`x`>\nB <date>"],
    ["a\0b", "", "ab"],
    ["```sh\nls\n```", "", "```sh\nls\n```"],
    ["!`dir`", "", "[`dir` did not run: knack does not support shell: powershell.]", {
      front: "shell: powershell",
    }],
    [
      "Wow!`x` and ``a !`b` c`` and `!` or `y` and !`a\nb`",
      "",
      "Wow!`x` and ``a !`b` c`` and `!` or `y` and !`a\nb`",
    ],
  ]
) {
  Deno.test(`${JSON.stringify(body)} with ${JSON.stringify(args)} becomes ${JSON.stringify(expected)}`, async () => {
    assert.equal(await renderBody(body, skillWith(body, more), args, CONTEXT, NEVER), expected);
  });
}

test("an argument stays text in an inline command, whatever quotes surround it", async (world) => {
  const hostile = fc.array(
    fc.constantFrom("'", '"', "$(touch x)", "`touch x`", ";", "\\", "*", "a", "$HOME", "&"),
    { minLength: 1, maxLength: 6 },
  ).map((parts) => `a${parts.join("")}`.replaceAll(" ", "\u00b7"));
  const args = await fc.sample(hostile, { seed: 3, numRuns: 60 });
  const line = `printf '%s\\n' $ARGUMENTS "$ARGUMENTS" '$ARGUMENTS'`;
  const body = `\`\`\`!\n${line}\n\`\`\``;
  const render = (arg) => renderBody(body, skillWith(body), arg, CONTEXT, NEVER);
  const lines = (await Promise.all(args.map(render))).map((echoed) => echoed.slice(1, -1));
  assert.deepEqual(
    (await world.sh(`bash -c ${shellQuote(lines.join("\n"))}`)).trimEnd().split("\n"),
    args.flatMap((arg) => [arg, arg, arg]),
  );
});

test("a shell block needs approval, and is replaced by its stdout and stderr", async (world) => {
  world.skill("job", { body: "```!\ntouch ran\necho OUT; echo ERR >&2\n```" });
  await world.calls([], { skill: "job" });
  assert.equal(world.read("ran"), undefined);
  await world.calls([], { skill: "job", yes: true });
  assert.match(world.server.requests[0].system, /^OUT\nERR$/m);
});

test("a body's @file is imported, unless it is a secret, needs approval or was printed by a command", async (world) => {
  for (const name of ["notes.md", ".env", "printed.md", "~/own.md"]) {
    world.write(name, `TEXT-${name}`);
  }
  world.skill("job", {
    body: "@$0, @${CLAUDE_SKILL_DIR}/role.md, @.env, @~/own.md\n!`echo @printed.md`",
    files: { "role.md": "TEXT-role.md" },
  });
  const server = world.model({ job: ["Done."] });
  await world.session({ yes: true }).say("/job notes.md");
  assert.deepEqual(server.requests[0].system.match(/(?<=TEXT-)\S+/g), ["notes.md", "role.md"]);
});
