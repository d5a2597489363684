// `knack acp`, as an editor sees it.
import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { choosing, END_TURN, openEditor, startEditor } from "../acp/editor.js";
import { configure, EVERYTHING, plain } from "../mcp/support.js";
import { call, chunk, failure, sse } from "../support/server.js";
import { processesWith, test, until } from "../support/world.js";

const PNG =
  "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==";

test("text streams, skills are slash commands, and stdout holds only the protocol", async (world) => {
  world.skill("greet", { front: "argument-hint: who" });
  world.skill("hidden", { front: "user-invocable: false" });
  const server = world.model({
    root: ["A reply that comes in several pieces."],
    greet: ["Hi, Kim."],
  });
  const editor = await openEditor(world, { flags: ["--debug"] });
  assert.deepEqual(await editor.prompt("Hello."), END_TURN);
  assert.equal(editor.updates("agent_message_chunk").length, 2);
  assert.ok(server.requests[0].system.includes(`Project folder: ${world.project}`));

  const [{ availableCommands }] = editor.updates("available_commands_update");
  assert.deepEqual(availableCommands.filter(({ name }) => /greet|hidden/.test(name)), [
    { name: "greet", description: "Does greet.", input: { hint: "who" } },
  ]);
  assert.deepEqual(await editor.prompt("/greet Kim"), END_TURN);
  assert.equal(editor.text(), "A reply that comes in several pieces.Hi, Kim.");
  assert.equal((await editor.child.end()).code, 0);
  editor.updates();
});

test("a skill's edit is one tool call that names the skill, shows its diff and needs approval", async (world) => {
  const path = world.write("a.txt", "old\n");
  world.skill("tidy");
  world.model({
    root: [call("tidy", { task: "Tidy." }), "Tidied."],
    tidy: [call("edit_file", { path: "a.txt", old: "old", new: "new" }), "Done."],
  });
  const editor = await openEditor(world, choosing("yes"));
  assert.deepEqual(await editor.prompt("Tidy up."), END_TURN);
  assert.equal(world.read("a.txt"), "new\n");

  const diff = { type: "diff", path, oldText: "old\n", newText: "new\n" };
  const [, edit] = editor.updates("tool_call");
  assert.deepEqual(
    [edit.title, edit.kind, edit.locations, edit._meta.skill],
    ["tidy: edit_file a.txt", "edit", [{ path }], "tidy"],
  );
  const [{ toolCall }] = editor.got("session/request_permission");
  assert.deepEqual([toolCall.toolCallId, toolCall.content], [edit.toolCallId, [diff]]);
  const last = editor.updates("tool_call_update").findLast((it) =>
    it.toolCallId === edit.toolCallId
  );
  assert.deepEqual([last.status, last.content[0]], ["completed", diff]);
  assert.equal(editor.text(), "Tidied.");
});

test("an option that was not offered counts as a refusal, and always is remembered", async (world) => {
  const touch = (name) => call("bash", { command: `touch ${name}` });
  world.model([touch("a"), touch("b"), touch("c"), touch("c"), "Done."]);
  const editor = await openEditor(world, choosing("no", "trust", "always"));
  await editor.prompt("Go.");
  assert.deepEqual(Object.keys(world.snapshot()), ["c"]);
  const asked = editor.got("session/request_permission");
  assert.equal(asked.length, 3);
  assert.match(asked[0].toolCall.content[0].content.text, /\$ touch a\n\nin /);
});

test("a hook's command gets its own permission request, separate from the call that it guards", async (world) => {
  world.skill("safe", { front: "hooks:\n  PreToolUse:\n    - command: echo checking" });
  world.model({ safe: [call("bash", { command: "echo work" }), "Done."] });
  const editor = await openEditor(world, choosing("yes", "yes"));
  await editor.prompt("/safe");
  const [hook, work] = editor.got("session/request_permission").map(({ toolCall }) => toolCall);
  assert.match(hook.title, /safe: echo checking$/);
  assert.match(work.title, /safe: bash echo work$/);
  assert.notEqual(hook.toolCallId, work.toolCallId);
});

test(
  "cancelling ends a command or a pending permission request, and the conversation continues",
  async (world) => {
    const command = `touch began; sleep 300; : ${world.root}`;
    world.model([
      call("bash", { command }),
      call("write_file", { path: "a", content: "" }),
      "Still here.",
    ]);
    const editor = await openEditor(world, { flags: ["--allow", "Bash"] });
    for (
      const isWaiting of [
        () => world.read("began") === "",
        () => editor.got("session/request_permission")[0],
      ]
    ) {
      const reply = editor.prompt("Go.");
      await until(isWaiting);
      assert.match((await editor.prompt("Too.")).error.message, /A turn is running/);
      await editor.cancel();
      assert.deepEqual(await reply, { stopReason: "cancelled" });
    }
    assert.deepEqual(await editor.prompt("Well?"), END_TURN);
    assert.equal(world.read("a"), undefined);
    await until(() => processesWith(command).length === 0);
  },
  ["ps"],
);

/** Adds a skill that asks the user one question, and returns the model server. */
function setUpAskingSkill(world) {
  world.skill("book");
  return world.model({ book: [call("ask_user", { question: "Which day?" }), "Booked."] });
}

test("a skill's question is a form if the editor supports forms", async (world) => {
  const server = setUpAskingSkill(world);
  const editor = await openEditor(world, {
    "capabilities": { elicitation: { form: {} } },
    "elicitation/create": () => ({ action: "accept", content: { answer: "Friday" } }),
  });
  assert.deepEqual(await editor.prompt("/book"), END_TURN);
  assert.equal(editor.got("elicitation/create")[0].message, "book asks: Which day?");
  assert.deepEqual(server.requests[1].results, ["Friday"]);
});

test("without forms, a skill's question ends the prompt, and the next prompt answers it", async (world) => {
  const server = setUpAskingSkill(world);
  const editor = await openEditor(world);
  assert.deepEqual(await editor.prompt("/book"), END_TURN);
  assert.equal(editor.text(), "book asks: Which day?");
  assert.deepEqual(await editor.prompt("Friday"), END_TURN);
  assert.deepEqual(server.requests[1].results, ["Friday"]);
  assert.match(editor.text(), /Booked\.$/);
});

test("attached text, files and images reach the model, except a file that a deny rule covers", async (world) => {
  const link = (name, text) => ({
    type: "resource_link",
    name,
    uri: pathToFileURL(world.write(name, text)).href,
  });
  const server = world.model(["Seen."]);
  const editor = await openEditor(world, { flags: ["--deny", "Read(private.txt)"] });
  await editor.prompt(
    "Compare",
    link("a b.txt", "from the disk"),
    " with",
    { type: "resource", resource: { uri: "file:///unsaved.txt#L1:2", text: "from the buffer" } },
    link("private.txt", "not for models"),
    { type: "image", mimeType: "image/png", data: PNG },
  );
  const { text } = server.requests[0];
  assert.ok(
    server.requests[0].last[0].text.startsWith(
      `Compare @"${world.project}/a b.txt" with /unsaved.txt#L1:2`,
    ),
  );
  for (const it of [/from the disk/, /from the buffer/, /private\.txt\\" is not attached/]) {
    assert.match(text, it);
  }
  assert.ok(text.includes(`data:image/png;base64,${PNG}`));
  assert.doesNotMatch(text, /not for models/);
});

test("another process can list a conversation, load its history and continue it", async (world) => {
  const server = world.model([call("glob", { pattern: "*" }), "It is empty.", "Still empty."]);
  const first = await openEditor(world);
  await first.prompt("What is here?");
  await first.child.end();

  const second = await startEditor(world);
  const { sessionId } = first;
  const { sessions } = await second.request("session/list", { cwd: world.project });
  assert.deepEqual(sessions.map((it) => [it.sessionId, it.title]), [[sessionId, "What is here?"]]);
  assert.equal((await second.load(sessionId)).error, undefined);
  assert.deepEqual(second.updates().slice(0, 4).map((it) => it.content?.text ?? it.status), [
    "What is here?",
    "pending",
    "completed",
    "It is empty.",
  ]);
  second.sessionId = sessionId;
  await second.prompt("And now?");
  assert.match(server.requests.at(-1).text, /What is here\?.*It is empty\..*And now\?/);
});

test(
  "an editor's MCP server is a skill in that session only, and stops when the session closes",
  async (world) => {
    const server = world.model({ "mcp:db": [call("mcp__db__env", { name: "AT" }), "Done."] });
    const editor = await startEditor(world, choosing("yes"));
    const db = { name: "db", ...plain(world), env: [{ name: "AT", value: "here" }] };
    const { sessionId } = await editor.open({ mcpServers: [db] });
    assert.deepEqual(await editor.prompt("/mcp:db go"), END_TURN);
    assert.deepEqual(server.requests[1].results, ["AT=here"]);
    const [{ toolCall }] = editor.got("session/request_permission");
    assert.equal(toolCall.title, 'mcp:db: mcp__db__env {"name":"AT"}');

    await editor.open();
    assert.match((await editor.prompt("/mcp:db go")).error.message, /There is no skill \/mcp:db/);
    assert.equal(processesWith(world.path("~/server.log")).length, 1);
    await editor.request("session/close", { sessionId });
    assert.deepEqual(processesWith(world.path("~/server.log")), []);
  },
  ["ps"],
);

test("a bad request gets an error with a useful message, and the next request works", async (world) => {
  world.model([failure(401, "bad key"), call("glob", { pattern: "*" }), "Fine."]);
  const editor = await startEditor(world, { flags: ["--max-steps", "1"] });
  assert.match(
    (await editor.open({ cwd: "relative" })).error.message,
    /not the absolute path of a folder/,
  );
  const load = { sessionId: "nope", cwd: world.project, mcpServers: [] };
  assert.equal((await editor.request("session/load", load)).error.code, -32002);
  await editor.child.type("not json\n");
  await editor.open();
  assert.match((await editor.prompt()).error.message, /The prompt is empty/);
  assert.match(
    (await editor.prompt({ type: "image", mimeType: "image/png", data: "!" })).error.message,
    /damaged/,
  );
  assert.match((await editor.prompt("Hi.")).error.message, /bad key/);
  assert.deepEqual(await editor.prompt("Hi."), { stopReason: "max_turn_requests" });
  assert.deepEqual(await editor.prompt("Hi."), END_TURN);
});

test("a server's progress is live output, and resets the timeout", async (world) => {
  configure(world, { all: { command: EVERYTHING } });
  world.env.MCP_TOOL_TIMEOUT = "3000";
  const long = call("mcp__all__trigger-long-running-operation", { duration: 4, steps: 20 });
  const server = world.model({ "mcp:all": [long, "Done."] });
  const editor = await openEditor(world, { flags: ["--yes"] });
  await editor.prompt("/mcp:all go");
  const live = editor.updates("tool_call_update").filter((it) => it.status === "in_progress");
  assert.match(live.at(-1).content.at(-1).content.text, /1\/20\n2\/20\n/);
  assert.match(server.requests[1].results[0], /operation completed/);
}, [EVERYTHING, "$KNACK_TEST_SLOW"]);

test("starting a project's MCP server is a permission request that shows its definition", async (world) => {
  world.write(".mcp.json", { mcpServers: { db: plain(world) } });
  const editor = await openEditor(world, choosing("no"));
  await editor.prompt("/mcp:db go");
  const [{ toolCall }] = editor.got("session/request_permission");
  assert.match(
    toolCall.content[0].content.text,
    /plain_server\.js[^]*Variables that it gets: .*PATH/,
  );
  assert.equal(editor.updates("tool_call_update")[0].status, "failed");
  assert.equal(world.read("~/server.log"), undefined);
});

test("a message right after a cancel starts a new turn instead of answering the old question", async (world) => {
  world.skill("book");
  world.model({ book: [call("ask_user", { question: "Which day?" })], root: ["Hello."] });
  const editor = await openEditor(world);
  await editor.prompt("/book");
  editor.cancel();
  assert.deepEqual(await editor.prompt("Never mind."), END_TURN);
  assert.match(editor.text(), /Hello\.$/);
});

test("without a model, opening a session fails with a hint on how to set one up", async (world) => {
  world.noModel();
  const editor = await startEditor(world);
  assert.match((await editor.open()).error.message, /OPENAI_API_KEY/);
});

test("parallel agents that reuse a call id each get the approval for their own call", async (world) => {
  const write = (path) => {
    const fn = { name: "write_file", arguments: JSON.stringify({ path, content: "x" }) };
    const toolCall = { index: 0, id: "same", type: "function", function: fn };
    return sse([chunk({ tool_calls: [toolCall] }), chunk({}, "tool_calls")]);
  };
  world.skill("one");
  world.skill("two");
  world.model({
    root: [[call("one", { task: "Go." }), call("two", { task: "Go." })], "Both."],
    one: [write("one/a"), "Done."],
    two: [write("two/a"), "Done."],
  });
  const editor = await openEditor(world, choosing("yes", "yes"));
  await editor.prompt("Go.");
  const titles = new Map(editor.updates("tool_call").map((it) => [it.toolCallId, it.title]));
  const requests = editor.got("session/request_permission")
    .map(({ toolCall }) => [titles.get(toolCall.toolCallId), toolCall.content[0].path]);
  assert.deepEqual(requests.sort(), [
    ["one: write_file one/a", world.path("one/a")],
    ["two: write_file two/a", world.path("two/a")],
  ]);
});

test("a reply that the server cuts off stops with max_tokens, whatever its text says", async (world) => {
  world.model(() => sse([chunk({ content: "Try --max-steps" }), chunk({}, "length")]));
  const editor = await openEditor(world);
  assert.deepEqual(await editor.prompt("Go."), { stopReason: "max_tokens" });
});

test("a large attached text is saved, and the model gets both ends and the path", async (world) => {
  const text = `FIRST\n${`${"é".repeat(50)}\n`.repeat(10_000)}LAST\n`;
  const server = world.model(["Seen."]);
  const editor = await openEditor(world);
  await editor.prompt({ type: "resource", resource: { uri: "file:///logs/big.txt", text } });
  const { last } = server.requests[0];
  assert.ok(last.length < 40_000);
  assert.match(last, /FIRST[^\ufffd]*left out[^\ufffd]*LAST/);
  assert.equal(world.read(/in full as (\S+):/.exec(last)[1]), text);
});

test("the limit for attached text counts characters, not bytes", async (world) => {
  const text = `${"价格含税\n".repeat(30_000)}LAST`;
  const server = world.model(["Seen."]);
  const editor = await openEditor(world);
  await editor.prompt({ type: "resource", resource: { uri: "file:///notes/zh.txt", text } });
  assert.ok(server.requests[0].last.includes(text));
});

test("an editor is offered /drop, which stops applying a kept skill", async (world) => {
  world.skill("style", { body: "STYLE-BODY" });
  const server = world.model(() => "Fine.");
  const editor = await startEditor(world);
  await editor.open();
  for (const text of ["/style", "One", "/drop style", "Two"]) await editor.prompt(text);
  const [{ availableCommands }] = editor.updates("available_commands_update");
  assert.ok(availableCommands.some(({ name }) => name === "drop"));
  assert.equal(editor.text(), "Fine.Fine.Dropped style.Fine.");
  assert.deepEqual(server.of("root").map(({ text }) => text.includes("STYLE-BODY")), [true, false]);
});
