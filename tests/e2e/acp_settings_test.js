// An editor's selectors for the model, the effort and the mode.
import assert from "node:assert/strict";
import { openEditor, startEditor } from "../acp/editor.js";
import { bash, sandboxTest } from "../sandbox/support.js";
import { chunk, failure, sse, startServer } from "../support/server.js";
import { test, until } from "../support/world.js";

const CONFIG = "~/.config/knack/config.json";
const SLOW = ["$KNACK_TEST_SLOW"];

const values = (editor, id) => editor.option(id).options.map(({ value }) => value);
const selected = (editor, id) => editor.option(id).currentValue;
const modelsAsked = (server) => server.requests.map(({ body }) => body.model);
const listing = (...ids) => Response.json({ data: ids.map((id) => ({ id })) });
const untilOffered = (editor, ...wanted) =>
  until(
    () => String(values(editor, "model")) === String(wanted),
    () => `${wanted}, not ${values(editor, "model")}`,
  );

/** Adds the profile `local`, on a server of its own. */
function addProfile(world, profile = { model: "small" }, options = { models: ["small", "tiny"] }) {
  const local = startServer(() => "Local.", options);
  world.cleanups.push(() => local.close());
  world.write(CONFIG, { profiles: { local: { baseUrl: local.url, ...profile } } });
  return local;
}

test("the picker offers models and profiles, and stays in step with /model", async (world) => {
  const main = world.model(() => "Main.", { models: ["other", "test-model"] });
  const local = addProfile(world, { model: "small", contextWindow: 32_000 });
  const editor = await openEditor(world);
  await untilOffered(editor, "test-model", "default", "local", "other");

  const { configOptions } = await editor.choose("model", "other");
  assert.equal(configOptions.find(({ category }) => category === "model").currentValue, "other");
  await editor.reply("One.");
  await editor.choose("model", "local");
  await untilOffered(editor, "small", "default", "local", "tiny");
  assert.equal(selected(editor, "model"), "local");
  assert.equal(editor.updates("usage_update").at(-1).size, 32_000);
  await editor.reply("Two.");
  for (
    const [name, expected] of [["tiny", "tiny"], ["default", "test-model"], ["local", "local"]]
  ) {
    await editor.reply(`/model ${name}`);
    assert.equal(selected(editor, "model"), expected);
  }
  assert.deepEqual([modelsAsked(main), modelsAsked(local)], [["other"], ["small"]]);

  await editor.child.end();
  const second = await startEditor(world);
  await second.load(editor.sessionId);
  assert.equal(selected(second, "model"), "local");
}, SLOW);

test("a session opens and answers before the server has listed its models", async (world) => {
  const list = Promise.withResolvers();
  world.model(["Hello."], { routes: { "/v1/models": async () => listing(await list.promise) } });
  const editor = await openEditor(world);
  assert.deepEqual(values(editor, "model"), ["test-model"]);
  assert.equal(await editor.reply("Hi."), "Hello.");
  list.resolve("late");
  await untilOffered(editor, "test-model", "late");
});

test("a server that failed to list its models is asked again after a prompt", async (world) => {
  const replies = [failure(404, "no list")];
  world.model(() => "Hello.", { routes: { "/v1/models": () => replies.pop() ?? listing("new") } });
  const editor = await openEditor(world);
  assert.deepEqual(values(editor, "model"), ["test-model"]);
  await until(async () => (await editor.reply("Hi."), values(editor, "model").includes("new")));
  assert.equal(editor.thoughts(), "");
});

test("a prompt waits for the model that was chosen just before it", async (world) => {
  const main = world.model([]);
  const list = Promise.withResolvers();
  const routes = { "/v1/models": async () => listing(await list.promise) };
  addProfile(world, {}, { routes });
  const editor = await openEditor(world);
  const [, reply] = await Promise.all([
    editor.choose("model", "local"),
    editor.reply("Private."),
    // Requests are read in order, so this response shows that the prompt has arrived.
    editor.choose("effort", "low").then(() => list.resolve("only")),
  ]);
  assert.deepEqual([reply, main.requests], ["Local.", []]);
});

test("a reply that ends after a switch does not size the new model's window", async (world) => {
  async function switchAndReply() {
    await editor.choose("model", "local");
    return sse([{ ...chunk({ content: "Hello." }, "stop"), timings: { predicted_n: 1 } }]);
  }
  const props = () => Response.json({ default_generation_settings: { n_ctx: 8192 } });
  world.model([switchAndReply], { routes: { "/props": props } });
  addProfile(world, { model: "small", contextWindow: 32_000 });
  const editor = await openEditor(world);
  await editor.reply("Hi.");
  assert.equal(editor.updates("usage_update").at(-1).size, 32_000);
});

test("older editors get the models and set one with session/set_model", async (world) => {
  const server = world.model(["Hello."], { models: ["test-model", "other"] });
  const editor = await openEditor(world);
  const { sessionId, models } = editor.opened;
  assert.equal(models.currentModelId, "test-model");
  assert.deepEqual(models.availableModels[0], { modelId: "test-model", name: "test-model" });
  assert.deepEqual(await editor.request("session/set_model", { sessionId, modelId: "other" }), {});
  await editor.reply("Hi.");
  assert.deepEqual(modelsAsked(server), ["other"]);
});

test("the effort selector stays in step with /effort", async (world) => {
  const server = world.model(["Hello."]);
  const editor = await openEditor(world);
  await editor.choose("effort", "high");
  await editor.reply("Hi.");
  assert.equal(server.requests[0].body.reasoning_effort, "high");
  await editor.reply("/effort default");
  assert.equal(selected(editor, "effort"), "default");
});

test("a bad choice is refused with its reason, and changes nothing", async (world) => {
  addProfile(world, { model: "small", apiKeyEnv: "MISSING_KEY" });
  const editor = await openEditor(world);
  const REFUSED = [
    ["model", "nope", /has no model nope/],
    ["model", "", /takes the name of one of its values/],
    ["model", "local", /needs the variable MISSING_KEY/],
    ["effort", "huge", /takes one of none/],
    ["mode", "plan", /ask or auto, not "plan"/],
    ["colour", "red", /no option "colour"/],
  ];
  for (const [id, value, reason] of REFUSED) {
    const { error } = await editor.choose(id, value);
    assert.deepEqual([error.code, reason.test(error.message)], [-32602, true], error.message);
  }
  assert.deepEqual(editor.updates("config_option_update"), []);
  editor.sessionId = "unknown";
  assert.equal((await editor.choose("mode", "ask")).error.code, -32002);
});

sandboxTest("the mode is auto mode, stays in step with /auto and is restored", async (world) => {
  world.model([bash("touch made"), "Done."]);
  const editor = await openEditor(world);
  const { sessionId, modes } = editor.opened;
  assert.deepEqual([modes.currentModeId, values(editor, "mode")], ["ask", ["ask", "auto"]]);
  assert.deepEqual(await editor.request("session/set_mode", { sessionId, modeId: "auto" }), {});
  await editor.reply("Go.");
  assert.equal(world.read("made"), "");
  assert.match(await editor.reply("/auto"), /^Auto is off/);
  assert.equal(selected(editor, "mode"), "ask");
  await editor.choose("mode", "auto");
  const announced = editor.updates("current_mode_update").map((it) => it.currentModeId);
  assert.deepEqual(announced, ["auto", "ask", "auto"]);
  await editor.child.end();

  const second = await startEditor(world);
  for (const method of ["session/load", "session/resume"]) {
    assert.equal((await second.load(sessionId, method)).modes.currentModeId, "auto");
    assert.equal(selected(second, "mode"), "auto");
  }
}, SLOW);

sandboxTest("leaving auto mode during a turn makes its next command ask", async (world) => {
  const leaveAuto = async () => (await editor.choose("mode", "ask"), bash("touch second"));
  world.model([bash("touch first"), leaveAuto, "Done."]);
  const editor = await openEditor(world, {
    flags: ["--auto"],
    "session/request_permission": () => ({ outcome: { outcome: "selected", optionId: "no" } }),
  });
  await editor.reply("Go.");
  assert.deepEqual([world.read("first"), world.read("second")], ["", undefined]);
}, SLOW);

sandboxTest("with --yes, no mode claims to ask", async (world) => {
  const editor = await openEditor(world, { flags: ["--yes"] });
  assert.deepEqual(editor.option("mode").options.map(({ name }) => name), [
    "Approve (--yes)",
    "Auto",
  ]);
});

test("without a sandbox there is no mode, even with --auto", async (world) => {
  const editor = await openEditor(world, { flags: ["--no-sandbox", "--auto"] });
  assert.deepEqual([editor.opened.modes, editor.option("mode")], [undefined, undefined]);
  assert.match((await editor.choose("mode", "auto")).error.message, /no sandbox/);
  assert.match(editor.thoughts(), /Auto stays off/);
});
