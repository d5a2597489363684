import assert from "node:assert/strict";
import { call, chunk, failure, sse } from "../support/server.js";
import { reading, startOllama, TASK } from "../support/server_ollama.js";
import { test } from "../support/world.js";

test("a long task finishes on Ollama with a small context window and a quoted OLLAMA_HOST", async (world) => {
  const ollama = startOllama(world, reading(world, 120, 12));
  world.noModel();
  const env = { OLLAMA_HOST: `"127.0.0.1:${ollama.server.port}"` };
  const { stdout, all } = await world.knack(["--model", "test-model", "-p", TASK], "", { env });
  assert.equal(stdout, "Found.\n", all);
  assert.equal(ollama.cut, 0);
});

test("an oversized image and an invalid one are dropped, also after --continue, and a valid one is sent", async (world) => {
  const png = (fill, size) => {
    const bytes = new Uint8Array(size).fill(fill);
    bytes.set(Uint8Array.fromHex("89504e470d0a1a0a"));
    return bytes;
  };
  const files = { large: png(1, 200_000), broken: png(2, 30), good: png(3, 30) };
  const calls = Object.entries(files).map(([name, bytes]) =>
    call("read_file", { path: world.write(`${name}.png`, bytes) })
  );
  world.model(({ text }) => {
    if (text.length > 100_000) return failure(413, "Payload Too Large");
    if (text.includes(files.broken.toBase64())) return failure(400, "Invalid image");
    return calls.shift() ?? (text.includes(files.good.toBase64()) ? "Seen." : "Unseen.");
  });
  const first = await world.knack(["-p", "Look."]);
  assert.equal(first.stdout, "Seen.\n", first.all);
  assert.match(first.stderr, /Dropped an image.*too large[^]*Dropped an image.*Invalid image/);
  assert.equal((await world.knack(["--continue", "-p", "Again."])).stdout, "Seen.\n");
});

test("reasoning is sent back, and knack switches to /v1/responses when the server asks for it", async (world) => {
  const glob = { id: "c1", function: { name: "glob", arguments: '{"pattern":"*"}' } };
  const server = world.model([
    sse([chunk({ reasoning: "Hm.", tool_calls: [glob] }, "tool_calls")]),
    failure(400, "This model is only supported in v1/responses."),
    "Done.",
  ]);
  const { stdout, stderr } = await world.knack(["-p", "Go."]);
  assert.equal(stdout, "Done.\n");
  assert.match(stderr, /Responses API/);
  assert.equal(server.requests[1].messages[2].reasoning, "Hm.");
  assert.ok(server.requests[2].body.input);
});
