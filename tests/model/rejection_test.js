import assert from "node:assert/strict";
import { collectReply, ContextOverflowError } from "../../agent/core/mod.ts";
import { call, chunk, failure, sse } from "../support/server.js";
import { listen, readSome } from "../support/server_network.js";
import { NEVER, test } from "../support/world.js";

const image = (name, size = 0) => ({ mime: "image/png", base64: `${name}_`.padEnd(size, "A") });
const imagesIn = ({ text }) => [...text.matchAll(/base64,(\w+?)_/g)].map(([, name]) => name).join();
const tooLarge = () =>
  new Response("<html><head><title>413 Request Entity Too Large</title></head></html>", {
    status: 413,
  });

/**
 * Returns a function that adds a tool result with images, sends the conversation, and returns the
 * notices.
 */
function imageReader(model) {
  const messages = [{ role: "user", text: "Look." }];
  return async (...images) => {
    const id = `c${messages.length}`;
    messages.push(
      { role: "assistant", text: "", calls: [{ id, name: "read_file", arguments: "{}" }] },
      { role: "tool", id, text: "Read.", images },
    );
    const notices = [];
    const request = { thread: "main", instructions: "Hi", messages: [...messages], tools: [] };
    await collectReply(
      model.reply(request, NEVER),
      ({ type, text }) => type === "notice" && notices.push(text),
    );
    return notices.join("\n");
  };
}

for (const api of ["chat", "responses"]) {
  test(`a 413 on ${api} drops the large image with a notice, and the conversation continues`, async (world) => {
    const server = world.model((seen) => seen.text.length > 50_000 ? tooLarge() : "Seen.");
    const read = imageReader(world.connect({ api }));
    await read(image("small"));
    assert.equal(
      await read(image("large", 60_000)),
      "Dropped an image because the request was too large: 413 Request Entity Too Large",
    );
    assert.equal(await read(image("next")), "");
    assert.deepEqual(server.requests.map(imagesIn), [
      "small",
      "small,large",
      "small",
      "small,next",
    ]);
    assert.match(server.requests.at(-1).text, /A smaller copy may fit/);
  });
}

test("the oldest image is dropped when the images together are too large or too many", async (world) => {
  for (const rejection of [tooLarge, () => failure(400, "At most 2 image(s) may be provided")]) {
    const server = world.model((seen) => seen.text.length > 50_000 ? rejection() : "Seen.");
    const read = imageReader(world.connect());
    for (const name of "abcd") await read(image(name, 20_000));
    assert.equal(imagesIn(server.requests.at(-1)), "c,d");
  }
});

test("when a gateway closes the connection during an upload, only the large image is dropped", async (world) => {
  const server = world.model(() => "Seen.");
  const port = listen(world, async (client) => {
    const first = await readSome(client);
    if (/content-length: \d{7}/i.test(new TextDecoder().decode(first))) return client.close();
    const upstream = await Deno.connect({ hostname: "127.0.0.1", port: server.port });
    await upstream.write(first);
    client.readable.pipeTo(upstream.writable).catch(() => {});
    await upstream.readable.pipeTo(client.writable);
  });
  const read = imageReader(world.connect({ baseUrl: `http://127.0.0.1:${port}/v1` }));
  assert.match(await read(image("large", 4e6), image("small")), /Dropped an image/);
  assert.deepEqual(server.requests.map(imagesIn), ["small"]);
});

test("a 413 for a request without images triggers compaction", async (world) => {
  world.write("a.txt", "word word word word\n".repeat(1200));
  const calls = [1, 2, 3].map((offset) => call("read_file", { path: "a.txt", offset }));
  world.model((seen) => {
    if (seen.text.length > 60_000) return tooLarge();
    return seen.agent === "summary" ? "Read." : calls.shift() ?? "Done.";
  });
  const session = world.session();
  assert.equal((await session.say()).text, "Done.");
  assert.ok(session.events.some(({ type }) => type === "compacted"));
});

for (
  const [status, message] of [
    [400, "You uploaded an unsupported image. Please make sure your image is valid."],
    [400, "invalid image input"],
    [400, "The image format is not supported"],
    [500, "Failed to load image or audio file"],
    [400, "Provider returned error"],
  ]
) {
  test(`"${message}" drops only the invalid image`, async (world) => {
    const server = world.model((seen) =>
      /bad_/.test(seen.text) ? failure(status, message) : "Seen."
    );
    const read = imageReader(world.connect());
    assert.ok((await read(image("bad"))).endsWith(message));
    assert.equal(await read(image("a")), "");
    assert.match(await read(image("b"), image("bad"), image("c")), /Dropped an image/);
    assert.equal(imagesIn(server.requests.at(-1)), "a,b,c");
    assert.match(await read(image("bad"), image("bad")), /Dropped 2 images/);
    assert.equal(imagesIn(server.requests.at(-1)), "a,b,c");
  });
}

test("an image that was accepted earlier and is now rejected does not end the conversation", async (world) => {
  world.model(["Seen.", failure(400, "Could not process image"), "Unseen."]);
  const read = imageReader(world.connect());
  await read(image("a"));
  assert.match(await read(), /Dropped an image/);
});

test("an image is kept when dropping it does not help", async (world) => {
  const server = world.model([failure(400, "Bad"), failure(400, "Bad"), "Seen."]);
  const read = imageReader(world.connect());
  await assert.rejects(read(image("a")), /Bad/);
  assert.equal(await read(), "");
  assert.deepEqual(server.requests.map(imagesIn), ["a", "", "a"]);
});

for (
  const [status, message] of [
    [500, "image input is not supported - hint: you may need to provide the mmproj"],
    [404, "No endpoints found that support image input"],
    [400, "small is not a multimodal model"],
    [400, "unknown variant `image_url`, expected `text`"],
  ]
) {
  test(`after "${message}" no image is sent`, async (world) => {
    const server = world.model((seen) => imagesIn(seen) ? failure(status, message) : "Unseen.");
    const read = imageReader(world.connect());
    assert.match(await read(image("a")), /does not accept images/);
    await read(image("b"));
    assert.deepEqual(server.requests.map(imagesIn), ["a", "", ""]);
  });
}

test("each server's context overflow message yields the window size, and no image is dropped", async (world) => {
  for (
    const [status, message, limit] of [
      [400, "Cannot truncate prompt with n_keep (15028) >= n_ctx (7424)", 7424],
      [
        500,
        "input length (9000 tokens) exceeds the model's maximum context length (8192 tokens)",
        8192,
      ],
      [
        400,
        "The prompt (with image tokens) is longer than the maximum model length of 4096.",
        4096,
      ],
      [
        400,
        "The input token count (9) exceeds the maximum number of tokens allowed (131072).",
        131072,
      ],
      [413, "Request too large on tokens per minute (TPM): Limit 6000, Requested 9000", 6000],
    ]
  ) {
    world.model(() => failure(status, message));
    const error = await imageReader(world.connect())(image("a")).catch((error) => error);
    assert.ok(error instanceof ContextOverflowError, message);
    assert.equal(error.limit, limit);
  }
});

test("a 400 that says to use /v1/responses switches the API permanently, with a notice", async (world) => {
  const server = world.model(({ body }) =>
    body.messages
      ? failure(400, "Function tools are not supported in /v1/chat/completions. Use /v1/responses.")
      : "Fine."
  );
  const read = imageReader(world.connect());
  assert.match(await read(), /needs the Responses API\. Switching/);
  assert.equal(await read(), "");
  assert.deepEqual(server.requests.map(({ body }) => !!body.input), [false, true, true]);
});

test("a server that is loading its model is polled beyond the normal retry limit", async (world) => {
  const loading = () => failure(503, "Loading model", { "retry-after": "0" });
  world.model([...Array(12).fill(loading), "Ready."]);
  const session = world.session();
  assert.equal((await session.say()).text, "Ready.");
  assert.equal(session.events.filter(({ type }) => type === "retry").length, 1);
});

test("a retry delay that appears only in the error message is honoured", async (world) => {
  world.model([failure(429, "Please retry in 0.01s."), sse([chunk({ content: "Hi" }, "stop")])]);
  const session = world.session();
  await session.say();
  assert.match(session.events.find(({ type }) => type === "retry").text, /^Retrying in 0\.01 s/);
});

test("images in a user message reach both APIs, and are dropped like those in a tool result", async (world) => {
  for (const api of ["chat", "responses"]) {
    const server = world.model((seen) => /bad_/.test(seen.text) ? failure(400, "Bad") : "Seen.");
    const messages = [{ role: "user", text: "Look.", images: [image("bad"), image("good")] }];
    const request = { thread: "main", instructions: "Hi", messages, tools: [] };
    await collectReply(world.connect({ api }).reply(request, NEVER));
    assert.equal(imagesIn(server.requests.at(-1)), "good");
    assert.match(server.requests.at(-1).last[0].text, /^Look\.\nAn image was omitted/);
  }
});
