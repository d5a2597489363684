// `knack setup`, at a terminal and from a pipe.
import assert from "node:assert/strict";
import { failure } from "../support/server.js";
import { inTerminal, KEYS } from "../support/user.js";
import { KEY, test } from "../support/world.js";

const CONFIG = "~/.config/knack/config.json";

inTerminal(
  "a first start offers setup, which hides, tests and saves the key, and then opens the chat",
  async (world, _, launch) => {
    const server = world.model(["OK", "Hello."], { models: ["small", "large"] });
    world.noModel();
    const user = launch();
    await user.answer("[y/n/s", "s\r");
    await user.answer("Which server?", "another\r");
    await user.answer("Base URL", `${server.url}\r`);
    await user.answer("API key", `${KEY}\r`);
    await user.answer("Which model?", KEYS.down + KEYS.enter);
    await user.idle("knack on large");
    await user.type("Hi\r");
    await user.idle("Hello.");
    assert.ok(!user.child.stdout.includes(KEY.slice(0, 8)));
    assert.deepEqual(
      server.requests.map(({ headers, body }) => [headers.get("authorization"), body.model]),
      Array(2).fill([`Bearer ${KEY}`, "large"]),
    );
    assert.deepEqual(JSON.parse(world.read(CONFIG)), {
      baseUrl: server.url,
      model: "large",
      apiKey: KEY,
    });
    assert.equal(Deno.statSync(world.path(CONFIG)).mode & 0o777, 0o600);
  },
);

test("setup keeps the rest of a config, drops the old server's key and makes the file private", async (world) => {
  const server = world.model(["OK"]);
  world.noModel();
  world.write(CONFIG, { apiKey: "the-old-key", deny: ["Bash(rm:*)"] });
  const { code, all } = await world.knack(["setup"], "1\n\n");
  assert.equal(code, 0, all);
  assert.equal(server.requests[0].headers.get("authorization"), null);
  assert.deepEqual(JSON.parse(world.read(CONFIG)), {
    deny: ["Bash(rm:*)"],
    baseUrl: server.url,
    model: "test-model",
  });
  assert.equal(Deno.statSync(world.path(CONFIG)).mode & 0o777, 0o600);
});

test("setup saves nothing when the test request fails, and never shows a piped key", async (world) => {
  const server = world.model([failure(401, "Incorrect API key")]);
  world.noModel();
  const { code, all } = await world.knack(["setup", "--base-url", server.url], `${KEY}\n`);
  assert.deepEqual([code, world.read(CONFIG), all.includes(KEY)], [1, undefined, false]);
  assert.match(all, /key[^]*Nothing was saved|Nothing was saved[^]*key/);
});

test("setup does not overwrite a damaged config", async (world) => {
  world.write(CONFIG, "{ oops");
  const { code, stderr } = await world.knack(["setup"], "1\n\n");
  assert.deepEqual([code, world.read(CONFIG)], [2, "{ oops"]);
  assert.match(stderr, /config\.json: not valid JSON/);
});
