// Properties of rules that must hold for any rule text and any action.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { UsageError } from "../../agent/core/mod.ts";
import {
  ApprovalStore,
  parseHookCondition,
  parseSkillRules,
  parseUserRules,
} from "../../agent/permission/mod.ts";
import { shellQuote } from "../../agent/shell/mod.ts";
import { test } from "../support/world.js";
import { create, createGate, mcpCall, mcpStart, read, run, skillIdentity } from "./support.js";

const SEEDED = { seed: 12, numRuns: 400 };

const textFrom = (pieces, maxLength = 8) =>
  fc.array(fc.constantFrom(...pieces), { maxLength }).map((parts) => parts.join(""));

const noise = textFrom([
  ..."*?[]{}()!+@\\/.~,:;|&<>'\"`$=- \n\0\u0001é",
  ...["**", "..", "a", "src", "git", "rm ", ":*", "$HOME", "${CLAUDE_SKILL_DIR}", "{1..99999999}"],
  ...[
    "+(a|aa)",
    "*a*a*a",
    "[[:alpha:]]",
    "network:",
    "__proto__:",
    "A=1 ",
    "__",
    "$SKILL_DIR",
    "{baseDir}",
  ],
]);
const tool = fc.constantFrom(
  "Bash",
  "Read",
  "Edit",
  "Write",
  "run_script",
  "mcp__a",
  "*",
  "B*",
  "x",
);
const ruleText = fc.oneof(
  noise,
  tool,
  fc.tuple(tool, noise).map(([name, inner]) => `${name}(${inner})`),
);
const fileName = noise.map((text) => `f${text.replace(/[/\0]/g, "")}`);
const action = fc.oneof(
  noise.map((line) => run(line)),
  noise.map((line) => run(`cat ${line}`)),
  fileName.map(read),
  fileName.map(create),
  fc.constant(create("a".repeat(200))),
  fileName.map((name) => mcpCall("a", name)),
);

/** The texts that parse as the user's rules. Asserts that every other text gives a UsageError. */
function accepted(texts) {
  return texts.filter((text) => {
    try {
      return parseUserRules([text], "deny", () => {}).length > 0;
    } catch (error) {
      assert.ok(error instanceof UsageError, error.stack);
      return false;
    }
  });
}

const rules = fc.array(ruleText, { maxLength: 4 });

test("no rule text and no action makes the Gate crash or hang", async (world) => {
  const skill = skillIdentity(world);
  await fc.assert(
    fc.asyncProperty(rules, action, async (texts, sample) => {
      texts.forEach(parseHookCondition);
      const restrictions = {
        allowedTools: parseSkillRules(texts, "allowed-tools").rules,
        disallowedTools: parseSkillRules(texts.slice(2), "disallowed-tools").rules,
      };
      const { judge } = createGate(world, {
        allow: accepted(texts),
        deny: accepted(texts.slice(3)),
      });
      for (const chain of [[], [{ ...skill, ...restrictions }]]) {
        assert.match(await judge(sample, chain), /^(pass|ask|refuse)$/);
      }
    }),
    SEEDED,
  );
});

test("whatever a rule allows, the same rule denies", async (world) => {
  let passed = 0;
  const likely = fc.tuple(
    tool,
    textFrom(["*", "f", "cat", " ", "?", "/", ":*", "[f]", "~", "."], 3),
  )
    .map(([name, inner]) => `${name}(${inner})`);
  await fc.assert(
    fc.asyncProperty(fc.oneof(ruleText, likely), action, async (text, sample) => {
      const rule = accepted([text]);
      if (await createGate(world).judge(sample) === "pass") return;
      if (await createGate(world, { allow: rule }).judge(sample) !== "pass") return;
      passed++;
      assert.equal(await createGate(world, { allow: rule, deny: rule }).judge(sample), "refuse");
    }),
    { ...SEEDED, numRuns: 1500 },
  );
  assert.ok(passed > 20, `only ${passed} samples were allowed`);
}, ["$KNACK_TEST_SLOW"]);

test("no rule allows network, an opened path, leaving the sandbox, a protected file or a server's start", async (world) => {
  const beyondRules = fc.constantFrom(
    run("git", { network: true }),
    run("git", { open: ["~/a"] }),
    run("git", { sandbox: "waived" }),
    run("$X"),
    create(".git/config"),
    create("~/.config/knack/config.json"),
    mcpStart("a"),
  );
  await fc.assert(
    fc.asyncProperty(rules, beyondRules, async (texts, sample) => {
      assert.equal(await createGate(world, { allow: accepted(texts) }).judge(sample), "ask");
    }),
    SEEDED,
  );
});

test('the rule that "always" saves covers that file or command, and no other', async (world) => {
  const command = (name) => run(`ls ${shellQuote(name.slice(1))}`);
  const known = fileName.filter((name) => !name.includes("\u0001"));
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(create, command), known, known, async (make, name, other) => {
      new ApprovalStore(world.places.state).remove(() => true);
      const { judge } = createGate(world, { answers: ["always"] });
      assert.equal(await judge(make(name)), "ask");
      assert.equal(await judge(make(name)), "pass");
      assert.equal(await judge(make(other)), other === name ? "pass" : "ask");
    }),
    { ...SEEDED, numRuns: 200 },
  );
});
