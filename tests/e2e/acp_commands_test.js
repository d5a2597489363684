// The built-in slash commands, as an editor sees them.
import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { choosing, openEditor } from "../acp/editor.js";
import { call } from "../support/server.js";
import { processesWith, test, until } from "../support/world.js";

const CANCELLED = { stopReason: "cancelled" };
const BUILT_IN_NAMES =
  "auto compact context diff drop effort help jobs keep mcp model permissions redo skills status undo usage"
    .split(
      " ",
    );

const write = (path, content = "new\n") => call("write_file", { path, content });
const menu = (editor) => editor.updates("available_commands_update").at(-1).availableCommands;
const questions = (editor) =>
  editor.got("session/request_permission").map(({ toolCall }) => toolCall.title);
const finalStatuses = (editor) => [
  ...new Map(editor.updates("tool_call_update").map((it) => [it.toolCallId, it.status])).values(),
];

/** Opens an editor, and runs a turn that changes `a` and adds `b`. */
async function openAfterTurn(world, handlers) {
  world.write("a", "old\n");
  world.model([[write("a"), write("b")], "Written.", "Fine."]);
  const editor = await openEditor(world, { flags: ["--yes"], ...handlers });
  await editor.reply("Go.");
  return editor;
}

test("the menu and /help list the same commands, without the terminal's own", async (world) => {
  const editor = await openEditor(world);
  const help = await editor.reply("/help");
  const skillNames = world.discover().skills.map(({ name }) => name);
  const listed = [...help.matchAll(/^\/([a-z]+)/gm)].map(([, name]) => name);
  assert.deepEqual(listed.toSorted(), BUILT_IN_NAMES);
  assert.deepEqual(menu(editor).map(({ name }) => name).slice(-listed.length), listed);
  assert.deepEqual(skillNames.filter((name) => listed.includes(name)), []);
  assert.deepEqual(menu(editor).find(({ name }) => name === "auto").input, { hint: "[on|off]" });
  for (const name of ["exit", "clear", "resume"]) {
    assert.match((await editor.prompt(`/${name}`)).error.message, /There is no skill/);
  }
  assert.deepEqual(world.server.requests, []);
});

test("a skill wins over every command of the same name, which is then /knack:NAME", async (world) => {
  for (const name of BUILT_IN_NAMES) world.skill(name, { files: { "a.sh": "" } });
  const server = world.model(() => "Mine.");
  const editor = await openEditor(world);
  for (const name of BUILT_IN_NAMES) assert.equal(await editor.reply(`/${name}`), "Mine.");
  assert.deepEqual(server.requests.map(({ agent }) => agent), BUILT_IN_NAMES);
  assert.deepEqual(
    menu(editor).map(({ name }) => name).filter((name) => name.startsWith("knack:")).sort(),
    BUILT_IN_NAMES.map((name) => `knack:${name}`),
  );
  assert.match(await editor.reply("/knack:undo"), /^No turn has changed anything/);
  assert.match(await editor.reply("/knack:help"), /^\/knack:undo /m);
});

test("/undo lists the changes, asks even with --yes, and reverts them only after a yes", async (world) => {
  const editor = await openAfterTurn(world, choosing("no", "always", "yes"));
  for (let attempt = 0; attempt < 2; attempt++) {
    const refused = await editor.reply("/undo");
    assert.equal(refused, "```\nchanged  a\nadded    b\n```\n\nNothing was changed.");
    assert.deepEqual(world.snapshot(), { a: "new\n", b: "new\n" });
  }
  assert.match(await editor.reply("/undo"), /restored +a\nremoved +b\n```\n/);
  assert.deepEqual(world.snapshot(), { a: "old\n" });

  assert.deepEqual(questions(editor), Array(3).fill("Undo these changes?"));
  const [{ options }] = editor.got("session/request_permission");
  assert.deepEqual(options.map(({ kind }) => kind), ["allow_once", "reject_once"]);
  assert.deepEqual(finalStatuses(editor).slice(-3), ["failed", "failed", "completed"]);
  await editor.reply("And now?");
  assert.match(world.server.requests.at(-1).last, /undid .*: a, b/);
});

test("/redo asks too, and brings back what /undo took away", async (world) => {
  const editor = await openAfterTurn(world, choosing("yes", "yes"));
  await editor.reply("/undo");
  assert.match(await editor.reply("/redo"), /changed +a\nadded +b[^]*restored +a\nrestored +b/);
  assert.deepEqual(world.snapshot(), { a: "new\n", b: "new\n" });
  assert.deepEqual(questions(editor), ["Undo these changes?", "Redo these changes?"]);
});

test("/undo asks separately about a file that the user has edited since", async (world) => {
  const editor = await openAfterTurn(world, choosing("yes", "no"));
  world.write("a", "mine\n");
  assert.match(await editor.reply("/undo"), /removed +b[^]*kept +a/);
  assert.match(questions(editor)[1], /^a was edited since/);
  assert.deepEqual(world.snapshot(), { a: "mine\n" });
});

for (
  const [how, lastResponse] of Object.entries({
    "session/cancel": undefined,
    "a cancelled outcome": { outcome: { outcome: "cancelled" } },
  })
) {
  test(`${how} at the second question of /undo changes nothing`, async (world) => {
    const responses = [{ outcome: { outcome: "selected", optionId: "yes" } }, lastResponse];
    const editor = await openAfterTurn(world, {
      "session/request_permission": () => responses.shift(),
    });
    world.write("a", "mine\n");
    const result = editor.prompt("/undo");
    await until(() => questions(editor).length === 2);
    if (!lastResponse) {
      assert.match((await editor.prompt("Too.")).error.message, /A turn is running/);
      await editor.cancel();
    }
    assert.deepEqual(await result, CANCELLED);
    assert.deepEqual(world.snapshot(), { a: "mine\n", b: "new\n" });
    assert.equal(finalStatuses(editor).at(-1), "failed");
    assert.match(await editor.reply("/diff"), /^changed a/);
  });
}

test("/diff keeps file names and contents literal, and accepts a mentioned file", async (world) => {
  const name = "![x](y) <b>__a__.md";
  world.model([[write(name, "```\n# Title\n"), write("other")], "Written."]);
  const editor = await openEditor(world, { flags: ["--yes"] });
  await editor.reply("Go.");
  const expected = "added !\\[x\\](y) \\<b\\>\\_\\_a\\_\\_.md\n\n````diff\n+```\n+# Title\n````";
  assert.equal(
    await editor.reply("/diff"),
    `${expected}\n\nadded other\n\n\`\`\`diff\n+new\n\`\`\``,
  );
  const link = { type: "resource_link", name, uri: pathToFileURL(world.path(name)).href };
  assert.equal(await editor.reply("/diff", link), expected);
});

test("/compact can be cancelled, and then run to its end", async (world) => {
  const long = "word ".repeat(2000);
  const server = world.model({
    root: Array(5).fill(long),
    summary: [() => new Promise(() => {}), "THE-SUMMARY"],
  });
  const editor = await openEditor(world);
  assert.equal(await editor.reply("/compact"), "There is too little to compact.");
  for (let turn = 0; turn < 4; turn++) await editor.reply("More.");

  const result = editor.prompt("/compact");
  await until(() => server.of("summary").length === 1);
  await editor.cancel();
  assert.deepEqual(await result, CANCELLED);

  assert.match(await editor.reply("/compact"), /^Compacted from about \d+ to \d+ tokens\.$/);
  await editor.reply("Again.");
  assert.match(server.requests.at(-1).text, /THE-SUMMARY/);
});

test("/skills, /context and /usage report without calling the model", async (world) => {
  world.skill("greet");
  const server = world.model(["Hello."]);
  const editor = await openEditor(world);
  await editor.reply("Hi.");
  assert.match(await editor.reply("/skills greet"), /^```\ngreet +project +Does greet\.\n/);
  assert.match(await editor.reply("/context"), /^```\ninstructions +\d+\n[^]*About \d+ tokens/);
  assert.match(await editor.reply("/usage"), /^\(main agent\) +1 +\d+ +\d+\ntotal +1 /m);
  assert.equal(server.requests.length, 1);
});

test("/model lists the models, and switches the one that later requests use", async (world) => {
  const server = world.model(["Hello."], { models: ["test-model", "other"] });
  const editor = await openEditor(world);
  assert.equal(await editor.reply("/model"), "```\n* test-model\n  other\n```");
  assert.match((await editor.prompt("/model nope")).error.message, /has no model nope/);
  assert.equal(await editor.reply("/model other"), "Now using other.");
  await editor.reply("Hi.");
  assert.equal(server.requests[0].body.model, "other");
});

test("/permissions lists and drops an approval that was saved in the editor", async (world) => {
  world.model([call("bash", { command: "echo hi" }), "Done."]);
  const editor = await openEditor(world, choosing("always"));
  await editor.reply("Go.");
  assert.match(await editor.reply("/permissions"), /^1\\\. \(main agent\): Bash\(echo hi\)/);
  assert.equal(await editor.reply("/permissions drop 1"), "Dropped 1 approval.");
  assert.equal(await editor.reply("/permissions"), "There are no saved approvals.");
});

test("/auto skips approval, and /jobs lists and ends a background job", async (world) => {
  const command = `sleep ${Deno.pid}.25`;
  world.model([call("bash", { command: `${command} &` }), "Started."]);
  const editor = await openEditor(world);
  assert.match(await editor.reply("/auto"), /^Auto is on/);
  await editor.reply("Go.");
  assert.deepEqual(questions(editor), []);
  const [, id] = /^(\d+) +sleep/m.exec(await editor.reply("/jobs"));
  assert.equal(await editor.reply(`/jobs kill ${id}`), `Ended job ${id}.`);
  await until(() => processesWith(command).length === 0);
  assert.match((await editor.prompt("/jobs what")).error.message, /^Write \/jobs/);
}, ["bwrap", "ps"]);

test("the inline shell of /keep is a permission request, which a cancel ends", async (world) => {
  world.skill("setup", { body: "!`touch made`" });
  const editor = await openEditor(world);
  const result = editor.prompt("/keep setup");
  await until(() => questions(editor).length === 1);
  await editor.cancel();
  assert.deepEqual(await result, CANCELLED);
  assert.deepEqual([finalStatuses(editor), world.read("made")], [["failed"], undefined]);
  assert.equal(await editor.reply("/keep"), "No skill is kept.");
});
