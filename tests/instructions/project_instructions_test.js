import assert from "node:assert/strict";
import { encodeText } from "../../agent/text/mod.ts";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const rulesIn = (text) => (text.match(/(?<=RULE-)\w+/g) ?? []).join(" ");

/**
 * Writes the files, and has the root agent read the paths in `reads`. Returns the RULE- markers in
 * the system prompt (`initial`) and in each read's result (`later`), and the notices for the user.
 */
async function runWithFiles(world, files, { reads = [], ...options } = {}) {
  for (const [name, content] of Object.entries(files)) world.write(name, content);
  const results = await world.calls(reads.map((path) => call("read_file", { path })), options);
  const notices = world.last.events.filter(({ type }) => type === "notice").map(({ text }) => text);
  return {
    initial: rulesIn(world.server.requests[0].system),
    later: results.map(rulesIn),
    notices: notices.join("\n"),
  };
}

test("every instruction file is read, the most general first", async (world) => {
  const { initial, notices } = await runWithFiles(world, {
    "~/.claude/CLAUDE.md": "RULE-claude",
    "~/.codex/AGENTS.md": "RULE-codex",
    "AGENTS.md": "RULE-replaced",
    "AGENTS.override.md": "RULE-override",
    "CLAUDE.md": "RULE-project\n<!-- RULE-comment -->\n```\n<!-- RULE-code -->\n```",
    ".claude/CLAUDE.md": "RULE-dot",
    "CLAUDE.local.md": "RULE-local",
    "~/.claude/rules/own.md": "RULE-own",
    ".claude/rules/team/style.md": "RULE-style",
  });
  assert.deepEqual([initial, notices], [
    "claude codex override project code dot local own style",
    "",
  ]);
});

test("a text that is linked, imported or copied under another name is sent once", async (world) => {
  world.link("CLAUDE.local.md", "AGENTS.md");
  const { initial } = await runWithFiles(world, {
    "AGENTS.md": "RULE-shared",
    "CLAUDE.md": "@AGENTS.md\nRULE-more",
    ".claude/CLAUDE.md": "RULE-shared\n",
  });
  assert.equal(initial, "shared more");
});

test("rules with paths and a subfolder's rules are sent when the first matching file is read", async (world) => {
  const { initial, later, notices } = await runWithFiles(world, {
    ".claude/rules/api.md": '---\npaths:\n  - "src/**/*.{ts,tsx}"\n---\nRULE-api',
    "web/.claude/rules/web.md": "RULE-web",
    "web/CLAUDE.local.md": "RULE-local",
    "web/.claude/skills/deploy/SKILL.md": "Deploy.",
    "src/a.md": "",
    "src/a.ts": "",
    "web/a.ts": "",
  }, { reads: ["src/a.md", "src/a.ts", "web/a.ts", "src/a.ts"] });
  assert.deepEqual([initial, later], ["", ["", "api", "local web", ""]]);
  assert.match(notices, /web\/\.claude\/skills are not loaded.*--add-dir web/);
});

test("imports are relative to the importing file, skip code, and stop at a cycle or after four hops", async (world) => {
  const { initial, notices } = await runWithFiles(world, {
    "CLAUDE.md": "See @docs/1.md, @my\\ notes.md and (@gone.md). Ask @kim or a@code.md.\n" +
      "`@code.md`\n```\n@code.md\n```",
    "code.md": "RULE-code",
    "my notes.md": "RULE-notes",
    "docs/1.md": "RULE-1 @2.md @../CLAUDE.md",
    "docs/2.md": "RULE-2 @3.md @1.md",
    "docs/3.md": "RULE-3 @4.md",
    "docs/4.md": "RULE-4 @5.md",
    "docs/5.md": "RULE-5",
  });
  assert.equal(initial, "1 notes 2 3 4");
  assert.match(notices, /^.*@gone\.md, which does not exist\.\n@docs\/5\.md .* 4 hops\.$/);
});

test("an import never reads what read_file would ask about", async (world) => {
  world.link("key.md", world.write("~/.ssh/id_rsa", "RULE-key"));
  world.link("out.md", world.write("../out.md", "RULE-out"));
  const files = {
    "CLAUDE.md": "@.env @key.md @out.md @../out.md @~/own.md @denied.md",
    ".env": "RULE-env",
    "~/own.md": "RULE-own",
    "denied.md": "RULE-denied",
  };
  const deny = ["Read(denied.md)"];
  const { initial, notices } = await runWithFiles(world, files, { deny, yes: true });
  assert.deepEqual([initial, notices.match(/is not read/g).length], ["", 5]);
  assert.equal((await runWithFiles(world, files, { deny, allow: ["Read(~/**)"] })).initial, "own");
});

test("a file that is skipped, truncated or read in a guessed encoding gets a warning", async (world) => {
  world.link("CLAUDE.local.md", world.write("../out.md", "RULE-out"));
  const { initial, notices } = await runWithFiles(world, {
    "AGENTS.md": encodeText({
      text: "RULE-legacy: rédigé à la française",
      encoding: "windows-1252",
    }),
    "../CLAUDE.md": "RULE-above",
    "CLAUDE.md": new Uint8Array([0, 0, 1, 2]),
    ".claude/CLAUDE.md": "word ".repeat(7000),
  });
  assert.equal(initial, "legacy");
  for (
    const part of [
      /AGENTS\.md is not UTF-8/,
      /not a text file/,
      /over 32000/,
      /above the project/,
      /local\.md is not read/,
    ]
  ) {
    assert.match(notices, part);
  }
});

test("claudeMdExcludes is honoured, and ignored Claude Code settings get a warning", async (world) => {
  const { initial, notices } = await runWithFiles(world, {
    "AGENTS.md": "RULE-kept",
    "CLAUDE.md": "RULE-excluded",
    ".claude/settings.local.json": {
      claudeMdExcludes: ["**/CLAUDE.md"],
      hooks: { PreToolUse: [] },
      permissions: { allow: ["Bash"], deny: ["Read(./x)", "WebFetch", "Agent(Explore)"] },
    },
  });
  assert.equal(initial, "kept");
  assert.match(
    notices,
    /PreToolUse hooks do not run in knack.*\n.*: Agent\(Explore\) in permissions\.deny is not enforced/,
  );
});

test("what a skill or plugin ships is never attached as the project's instructions", async (world) => {
  const shipped = [
    ".agents/skills/loaded",
    ".agents/skills/loaded/references",
    ".cursor/skills/clone",
    "skills/group/plain",
    "skills/shadowed",
    "skills/agents-only",
    "vendor/linked",
  ];
  const own = ["skills", "packages/app"];
  const files = {
    "skills/agents-only/.claude-plugin/plugin.json": {},
    // A package that publishes a skill still has its own instructions.
    "packages/app/SKILL.md": "Use the app.",
  };
  for (const dir of [...shipped, ...own]) {
    const marker = `RULE-${own.includes(dir) ? "own" : "shipped"}`;
    for (const name of ["AGENTS.md", ".claude/rules/a.md"]) files[`${dir}/${name}`] = marker;
    files[`${dir}/notes.txt`] = "Notes.";
  }
  files["vendor/linked/CLAUDE.md"] = "RULE-claude";
  files["vendor/linked/.cursor/rules/a.mdc"] = "---\nalwaysApply: true\n---\nRULE-cursor";
  world.skill("loaded");
  world.skill("plain", { dir: "skills/group/plain" });
  world.skill("loaded", { dir: "skills/shadowed" });
  world.link("~/.agents/skills/linked", world.skill("linked", { dir: "vendor/linked" }));
  const reads = [...own, ...shipped].map((dir) => `${dir}/notes.txt`);
  const { later } = await runWithFiles(world, files, { reads });
  assert.deepEqual(later, [...own.map(() => "own own"), ...shipped.map(() => "")]);
});
