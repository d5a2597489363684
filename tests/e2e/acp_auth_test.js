// `knack setup` as an editor's way to sign in.
import assert from "node:assert/strict";
import { startEditor } from "../acp/editor.js";
import { knackCommand, test } from "../support/world.js";

const AUTH_REQUIRED = -32000;

/** For each kind of editor: its capabilities, and how it runs the method. */
const EDITORS = {
  "with terminal methods": [
    { auth: { terminal: true } },
    ({ type, args }) => (assert.equal(type, "terminal"), [[...knackCommand(), "acp", ...args]]),
  ],
  "with the older terminal-auth": [
    { _meta: { "terminal-auth": true } },
    ({ type, _meta: { "terminal-auth": { command, args, env } } }) => {
      assert.equal(type, undefined);
      return [[command, ...args], { env: { XDG_CONFIG_HOME: "", ...env } }];
    },
  ],
  "that can run no command": [
    {},
    ({ type, description }) => {
      assert.equal(type, undefined);
      return [["sh", "-c", description.split("in a terminal: ")[1]]];
    },
  ],
};

for (const [kind, [capabilities, toCommand]] of Object.entries(EDITORS)) {
  test(`an editor ${kind} signs in with knack setup, and needs no restart`, async (world) => {
    world.model(["OK", "Hello."]);
    world.noModel();
    world.env.XDG_CONFIG_HOME = world.path("~/my config");
    const editor = await startEditor(world, { capabilities });
    const [method] = editor.agent.authMethods;
    const authenticate = () => editor.request("authenticate", { methodId: method.id });
    for (const { error } of [await editor.open(), await authenticate()]) {
      assert.equal(error.code, AUTH_REQUIRED);
      assert.match(error.message, /enter this in a terminal: .* setup$/);
    }

    const { code, all } = await world.spawn(...toCommand(method)).end("1\n\n");
    assert.equal(code, 0, all);
    await editor.open();
    assert.equal(await editor.reply("Hi."), "Hello.");
    assert.deepEqual(await authenticate(), {});
  }, ["$KNACK_TEST_SLOW"]);
}

test("with a model configured, only an editor that can run setup is offered it", async (world) => {
  const capabilities = { auth: { terminal: true } };
  const editors = await Promise.all([startEditor(world), startEditor(world, { capabilities })]);
  assert.deepEqual(editors.map(({ agent }) => agent.authMethods.length), [0, 1]);
  const { error } = await editors[1].request("authenticate", { methodId: "oauth" });
  assert.match(error.message, /no sign-in method "oauth"/);
});

test("a mistake in the settings is not reported as a need to sign in", async (world) => {
  const editor = await startEditor(world, { flags: ["--profile", "gone"] });
  assert.equal((await editor.open()).error.code, -32602);
});
