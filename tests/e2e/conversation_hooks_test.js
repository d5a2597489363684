// A plugin's SessionStart and UserPromptSubmit hooks.
import assert from "node:assert/strict";
import { choosing, openEditor } from "../acp/editor.js";
import { moveProjectIntoHome, notices, sandboxTest } from "../sandbox/support.js";
import { call } from "../support/server.js";
import { inTerminal, KEYS } from "../support/user.js";
import { NEVER } from "../support/world.js";

const ROOT = "~/.agents/skills/kit";
const count = ({ text }, word) => text.split(word).length - 1;

/** Writes the plugin `kit`. Each hook is a script, or `{script, matcher}`. */
function writePlugin(world, scripts) {
  world.write(`${ROOT}/.claude-plugin/plugin.json`, { name: "kit" });
  const hooks = {};
  for (const [event, hook] of Object.entries(scripts)) {
    const { script = hook, matcher } = hook;
    world.write(`${ROOT}/hooks/${event}.sh`, script);
    const command = `bash "\${CLAUDE_PLUGIN_ROOT}/hooks/${event}.sh"`;
    hooks[event] = [{ matcher, hooks: [{ type: "command", command }] }];
  }
  world.write(`${ROOT}/hooks/hooks.json`, { hooks });
}

/** The source of each run of a SessionStart hook, which `LOG_SOURCE` has logged. */
const sources = (world) => world.read("log")?.match(/(?<="source":")\w+/g).join(" ");
const LOG_SOURCE = "cat >> log; echo START-TEXT";

sandboxTest("the hooks add context: once at the start, and then to each message", async (world) => {
  moveProjectIntoHome(world);
  const json = JSON.stringify({ hookSpecificOutput: { additionalContext: "START-TEXT" } });
  writePlugin(world, {
    SessionStart: `echo '${json}'`,
    UserPromptSubmit: `echo "SAW $(grep -o '"prompt":"[^"]*"')"`,
  });
  world.skill("job");
  const server = world.model({
    root: ["One.", call("subagent", { task: "Help." }), "Two."],
    subagent: ["Helped."],
    job: ["Done."],
  });
  const session = world.session({ yes: true });
  for (const text of ["First $(touch ran)", "Second", "/job now"]) await session.say(text);
  const [first, , last] = server.of("root");
  assert.match(first.last, /SAW "prompt":"First \$\(touch ran\)"[^]*START-TEXT/);
  assert.deepEqual([count(last, "START-TEXT"), count(last, "SAW")], [1, 2]);
  assert.deepEqual(last.messages.slice(0, first.messages.length), first.messages);
  assert.equal(count(server.of("subagent")[0], "START-TEXT"), 0);
  assert.match(server.of("job")[0].text, /START-TEXT.*SAW .{13}\/job now/);
  assert.equal(world.read("ran"), undefined);
});

sandboxTest("a hook runs in the sandbox, without the model's key", async (world) => {
  world.write("~/.ssh/id_test", "PRIVATE-KEY");
  world.write("~/Documents/a", "kept");
  writePlugin(world, {
    SessionStart:
      'cat ~/.ssh/id_test; echo x > ~/Documents/a; echo "[$OPENAI_API_KEY]"; date > "$CLAUDE_PLUGIN_DATA/a"',
  });
  const server = world.model(["Hi."]);
  await world.session({ yes: true }).say();
  assert.match(server.requests[0].last, /<context>\n\[\]\n<\/context>/);
  assert.equal(world.read("~/Documents/a"), "kept");
  assert.ok(world.read("~/.local/share/knack/plugins/kit/data/a"));
});

for (
  const [matcher, expected] of [
    [undefined, "startup resume"],
    ["startup|clear|compact", "startup"],
    ["resume", "resume"],
  ]
) {
  sandboxTest(
    `with the matcher ${matcher}, a resumed conversation has had: ${expected}`,
    async (world) => {
      writePlugin(world, { SessionStart: { script: LOG_SOURCE, matcher } });
      const server = world.model(["One.", "Two."]);
      await world.knack(["-p", "--yes", "First"]);
      await world.knack(["-p", "--yes", "--continue", "Second"]);
      assert.equal(sources(world), expected);
      assert.equal(count(server.requests[1], "START-TEXT"), 1);
    },
  );
}

sandboxTest("the context survives compaction, after which the hook runs again", async (world) => {
  writePlugin(world, { SessionStart: LOG_SOURCE });
  const long = "word ".repeat(3000);
  const server = world.model({ root: [long, long, long, "Last."], summary: ["Short."] });
  const session = world.session({ yes: true });
  for (let turn = 0; turn < 3; turn++) await session.say();
  assert.ok(await session.compact(NEVER));
  await session.say();
  assert.equal(sources(world), "startup compact");
  assert.equal(count(server.requests.at(-1), "START-TEXT"), 1);
});

sandboxTest("a plugin that is installed during a conversation gets its start", async (world) => {
  const server = world.model(["One.", "Two.", "Three."]);
  const session = world.session({ yes: true });
  await session.say();
  writePlugin(world, { SessionStart: { script: LOG_SOURCE, matcher: "startup" } });
  await session.say();
  await session.say();
  assert.equal(sources(world), "startup");
  assert.match(server.requests[1].last, /START-TEXT/);
});

for (
  const [script, reason] of [
    ["echo Not that. >&2; exit 2", /kit blocked this message: Not that\./],
    [`echo '{"decision":"block","reason":"Not that."}'`, /kit blocked this message: Not that\./],
    [`echo '{"continue":false,"stopReason":"Enough."}'`, /kit stopped the turn: Enough\./],
  ]
) {
  sandboxTest(`a message is neither sent nor kept after: ${script}`, async (world) => {
    writePlugin(world, { UserPromptSubmit: `grep -q TOKEN || exit 0; ${script}` });
    const server = world.model(["Hi."]);
    const session = world.session({ yes: true });
    assert.match((await session.say("My TOKEN")).reason, reason);
    await session.say();
    assert.deepEqual(server.requests.map((it) => count(it, "TOKEN")), [0]);
  });
}

for (
  const [script, notice] of [
    ["echo PARTIAL; echo Broken. >&2; exit 1", /kit: The SessionStart hook failed.*Broken\./],
    ["echo PARTIAL; echo Broken. >&2; exit 2", /SessionStart hook of kit failed: Broken\./],
    ["yes PARTIAL | head -n 1200", /too much text for this context window/],
  ]
) {
  sandboxTest(`the turn goes on, with a notice and no context, after: ${script}`, async (world) => {
    writePlugin(world, { SessionStart: script });
    const server = world.model(["One.", "Two."]);
    const session = world.session({ yes: true, contextWindow: 8000 });
    await session.say();
    await session.say();
    assert.equal(notices(session).length, 1);
    assert.match(notices(session)[0], notice);
    assert.equal(count(server.requests[1], "PARTIAL"), 0);
  });
}

sandboxTest(
  "with nobody to ask, hooks are skipped with a notice that names a flag",
  async (world) => {
    writePlugin(world, { SessionStart: LOG_SOURCE, UserPromptSubmit: LOG_SOURCE });
    world.model(["One.", "Two.", "Three."]);
    const skipped = await world.knack(["-p", "Go"]);
    assert.deepEqual([skipped.code, skipped.stdout, world.read("log")], [0, "One.\n", undefined]);
    assert.match(skipped.stderr, /Skipped the SessionStart hook[^]*Skipped the UserPromptSubmit/);
    assert.equal((await world.knack(["-p", "--json", "Go"])).code, 0);
    const [, rule] = /--allow ['"](Bash\(.*?\))['"]/.exec(skipped.stderr);
    await world.knack(["-p", "--allow", rule, "Go"]);
    assert.equal(sources(world), "startup");
  },
);

sandboxTest("a blocked first message leaves no conversation for --continue", async (world) => {
  writePlugin(world, { SessionStart: "echo Hi.", UserPromptSubmit: "! grep -q TOKEN || exit 2" });
  const server = world.model(["One.", "Two."]);
  await world.knack(["-p", "--yes", "FIRST"]);
  assert.equal((await world.knack(["-p", "--yes", "--auto", "TOKEN"])).code, 1);
  await world.knack(["-p", "--yes", "--continue", "Second"]);
  assert.equal(count(server.requests[1], "FIRST"), 1);
});

for (
  const [change, apply] of [
    ["is removed", (world) => Deno.removeSync(world.path(ROOT), { recursive: true })],
    ["is denied", (world) => world.write("~/.config/knack/config.json", { deny: ["Bash"] })],
  ]
) {
  sandboxTest(`a hook's text leaves the conversation once it ${change}`, async (world) => {
    writePlugin(world, { SessionStart: "echo START-TEXT" });
    const server = world.model(["One.", "Two.", "Three."]);
    await world.knack(["-p", "--yes", "First"]);
    apply(world);
    assert.match((await world.knack(["-p", "-c", "Second"])).stderr, /no longer applies/);
    await world.knack(["-p", "-c", "Third"]);
    assert.deepEqual(server.requests.map((it) => count(it, "START-TEXT")), [1, 0, 0]);
  });
}

sandboxTest("a hook takes none of the answers in a pipe", async (world) => {
  writePlugin(world, { SessionStart: LOG_SOURCE });
  world.model([call("write_file", { path: "a", content: "x" }), "Done."]);
  const { code } = await world.knack([], "Go\ny\n");
  assert.deepEqual([code, world.snapshot()], [0, { a: "x" }]);
});

sandboxTest("a hook that the user refuses is not asked about again", async (world) => {
  writePlugin(world, { UserPromptSubmit: LOG_SOURCE });
  world.model(["One.", "Two."]);
  const session = world.session({ answers: ["no"], isInteractive: true });
  assert.equal((await session.say()).status, "done");
  await session.say();
  assert.deepEqual([session.asked.length, world.read("log")], [1, undefined]);
  assert.match(notices(session).join(), /add "kit:hooks" to disabledSkills/);
});

for (
  const [file, settings] of [
    ["~/.config/knack/config.json", { disabledSkills: ["kit:hooks"] }],
    ["~/.config/knack/config.json", { disabledSkills: ["kit:*"] }],
    ["~/.config/knack/config.json", { deny: ["Bash(bash:*)"] }],
    ["~/.claude/settings.json", { disableAllHooks: true }],
  ]
) {
  sandboxTest(`${JSON.stringify(settings)} turns a hook off, even with --yes`, async (world) => {
    writePlugin(world, { SessionStart: LOG_SOURCE });
    world.write(file, settings);
    world.model(["Hi."]);
    const { code, stderr } = await world.knack(["-p", "--yes", "Go"]);
    assert.deepEqual([code, world.read("log")], [0, undefined]);
    assert.doesNotMatch(stderr, /matches no skill/);
  });
}

inTerminal("always holds for a hook until the plugin changes", async (world, start) => {
  writePlugin(world, { SessionStart: LOG_SOURCE });
  world.model(["One.", "Two.", "Three."]);
  const user = await start();
  await user.type("Go", KEYS.enter);
  await user.answer("Allow?", `a${KEYS.enter}`);
  await user.idle("One.");
  await user.type("/clear", KEYS.enter);
  await user.idle("Started a new");
  await user.type("Go", KEYS.enter);
  await user.idle("Two.");
  assert.equal(sources(world), "startup clear");
  world.write(`${ROOT}/hooks/other.sh`, "");
  assert.match((await world.knack(["-p", "Go"])).stderr, /Skipped the SessionStart hook/);
}, ["bwrap"]);

sandboxTest("an editor is asked about a hook", async (world) => {
  writePlugin(world, { SessionStart: LOG_SOURCE });
  const server = world.model(["Hi."]);
  const editor = await openEditor(world, choosing("yes"));
  await editor.reply("Go.");
  assert.match(editor.got("session/request_permission")[0].toolCall.title, /SessionStart\.sh/);
  assert.match(server.requests[0].last, /START-TEXT/);
});

sandboxTest("these hooks do not keep a plugin's skills from being loaded", async (world) => {
  writePlugin(world, { SessionStart: "true" });
  world.skill("job", { dir: `${ROOT}/skills/job`, body: "THE-BODY" });
  assert.match((await world.calls([call("load_skill", { name: "kit:job" })]))[0], /THE-BODY/);
  assert.deepEqual(world.discover().plugins[0].warnings, []);
});
