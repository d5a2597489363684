// Bash rules against shell syntax: chains, pipes, substitutions, wrappers and redirects.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Gate, parseUserRules } from "../../agent/permission/mod.ts";
import samples from "../data/shell-rules.json" with { type: "json" };
import { commandAction } from "../support/action.js";
import { NEVER, test } from "../support/world.js";

async function judge(world, { allow = [], deny = [], command, network = false }) {
  const gate = new Gate({
    places: world.places,
    approver: {},
    allow: parseUserRules(allow),
    deny: parseUserRules(deny),
    readable: () => [],
    writable: [],
    protectedPaths: () => [],
  });
  const { allowed, by } = await gate.authorizerFor([])(
    [commandAction(command, world.project, { network })],
    NEVER,
  );
  return allowed ? "pass" : by === "nobody" ? "ask" : "refuse";
}

/** Turn a command into a sample with an allow rule for git, or with a deny rule for rm. */
const git = (expect) => (command) => ({ allow: ["Bash(git:*)"], command, expect });
const rm = (expect) => (command) => ({ allow: ["Bash"], deny: ["Bash(rm:*)"], command, expect });

for (
  const sample of [
    ...samples.cases,
    ...[
      "(git status)",
      "git log $(git rev-parse HEAD)",
      "'git' status # ; rm x",
      "git commit -F - <<'E'\n$(rm x)\nE",
    ].map(git("pass")),
    ...[
      "git commit -F - <<E\n$(rm x)\nE",
      "git log <(rm x)",
      "git log ${x:-$(rm x)}",
      "git() { rm x; }; git",
      "git log >> x",
      "git log &> x",
      "git log < ~/.netrc",
      "env git log",
      "git log $((a[$(rm x)]))",
    ].map(git("ask")),
    ...[
      "sudo -u x rm a",
      "bash -c 'ls; rm a'",
      "ls | xargs rm",
      "timeout 5 nice rm a",
      "\\rm a",
      "r''m a",
      "find . -exec rm {} ;",
      "eval 'rm a'",
      "echo $(rm a)",
    ].map(rm("refuse")),
    ...["echo rm", "rmdir a", "git rm a"].map(rm("pass")),
    { allow: ["Bash(git:*)"], command: "git pull", network: true, expect: "ask" },
    { allow: ["Bash(echo:*)", "Write(notes/**)"], command: "echo > notes/../x", expect: "ask" },
    { allow: ["Bash"], deny: ["Write(*.lock)"], command: "echo > sub/a.lock", expect: "refuse" },
  ]
) {
  test(`${sample.allow} ${sample.deny ? `without ${sample.deny} ` : ""}gives "${sample.expect}" for ${JSON.stringify(sample.command)}`, async (world) => {
    assert.equal(await judge(world, sample), sample.expect);
  });
}

test("a compound line passes exactly when every command in it is allowed", async (world) => {
  const { line } = fc.letrec((tie) => ({
    line: fc.oneof(
      { maxDepth: 4, depthSize: "medium" },
      fc.constantFrom(
        "git status",
        "git log -1",
        "wc -l",
        "git commit -m 'a; b'",
        "touch OTHER",
        "./git OTHER",
        "gitk OTHER",
      ),
      fc.tuple(
        tie("line"),
        fc.constantFrom("; ", " && ", " || ", " | ", "\n", " & ", " |& "),
        tie("line"),
      ).map((parts) => parts.join("")),
      fc.tuple(
        fc.constantFrom(
          "( @ )",
          "{ @; }",
          "git log $( @ )",
          'git log "x$( @ )"',
          "wc <( @ )",
          "if git diff; then @; fi",
          "while git diff; do @; done",
          "git log <<< $( @ )",
        ),
        tie("line"),
      )
        .map(([around, inner]) => around.replace("@", () => inner)),
    ),
  }));
  await fc.assert(
    fc.property(line, async (command) => {
      assert.equal(
        await judge(world, { allow: ["Bash(git:*)", "Bash(wc:*)"], command }),
        command.includes("OTHER") ? "ask" : "pass",
      );
    }),
    { seed: 11, numRuns: 1500 },
  );
});

Deno.test("a typo in a rule is an error", () => {
  for (const text of ["Bsh(ls)", "Bash(ls", "git status"]) {
    assert.throws(() => parseUserRules([text]), /is not a rule/);
  }
});
