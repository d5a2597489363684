// End-to-end tests against the MCP reference server, @modelcontextprotocol/server-everything.
import assert from "node:assert/strict";
import { callAll, configure, EVERYTHING, everythingOverHttp } from "../mcp/support.js";
import { call } from "../support/server.js";
import { KEY, test } from "../support/world.js";

const callTool = (tool, input) => call(`mcp__all__${tool}`, input);

const TRANSPORTS = {
  "stdio": () => ({ command: EVERYTHING }),
  "streamable HTTP": async (world) => ({ type: "http", url: await everythingOverHttp(world) }),
  "SSE": async (world) => ({ type: "sse", url: await everythingOverHttp(world, "sse") }),
};

for (const [transport, createEntry] of Object.entries(TRANSPORTS)) {
  test(
    `over ${transport}, text, images, structured results and resources reach the model`,
    async (world) => {
      configure(world, { all: await createEntry(world) });
      const { code, all, results, server } = await callAll(world, "all", [
        callTool("get-sum", { a: 2, b: 3 }),
        callTool("get-tiny-image"),
        callTool("get-structured-content", { location: "Chicago" }),
        callTool("get-resource-links", { count: 1 }),
        callTool("list_resources"),
        callTool("read_resource", { uri: "demo://resource/dynamic/text/7" }),
        callTool("trigger-long-running-operation", { duration: 0.2, steps: 2 }),
        callTool("get-sum", { a: "two" }),
      ]);
      assert.equal(code, 0, all);
      const [sum, image, structured, links, listed, read, long, invalid] = results;
      assert.equal(sum, "The sum of 2 and 3 is 5.");
      assert.match(image, /\[image 1\]/);
      assert.match(server.requests.at(-1).text, /data:image\/png;base64,iVBOR/);
      assert.deepEqual(Object.keys(JSON.parse(structured)), [
        "temperature",
        "conditions",
        "humidity",
      ]);
      assert.match(links, /Resource demo:\/\/resource\/dynamic\/\w+\/1 \(/);
      assert.match(listed, /architecture\.md[^]*dynamic\/text\/\{resourceId\}/);
      assert.match(read, /Resource 7: This is a plaintext resource/);
      assert.match(long, /operation completed/);
      assert.match(invalid, /^Error: .*Invalid arguments/);
      assert.match(server.requests[0].system, /The MCP server all says:\n# Everything Server/);
    },
    ["$KNACK_TEST_SLOW", EVERYTHING],
  );

  test(
    `over ${transport}, the user approves one call, refuses one, and fills in a form`,
    async (world) => {
      configure(world, { all: await createEntry(world) });
      const server = world.model({
        "mcp:all": [
          callTool("echo", { message: "one" }),
          callTool("echo", { message: "two" }),
          callTool("trigger-elicitation-request"),
          "Done.",
        ],
      });
      const form = [
        "Kim",
        "y",
        "",
        "",
        "",
        "",
        "500",
        "7",
        "",
        "ross",
        "Piano, Bass",
        "Wonder Woman",
        "",
        "Dogs",
      ];
      const { stdout } = await world.knack(
        [],
        ["/mcp:all go", "y", "n", "y", ...form, ""].join("\n"),
      );
      assert.match(stdout, /call echo on the MCP server all:\n +\{"message":"one"\}/);
      assert.match(stdout, /\(MCP server all\) Please provide inputs[^]*Your full, legal name/);
      assert.match(stdout, /Invalid answer\. Integer.*from 1 up to 100/);
      const [approved, refused, filled] = server.requests.at(-1).results;
      assert.equal(approved, "Echo: one");
      assert.match(refused, /^Refused: The user said no/);
      assert.deepEqual(JSON.parse(filled.split("Raw result:")[1]).content, {
        name: "Kim",
        check: true,
        firstLine: "It was a dark and stormy night.",
        integer: 7,
        number: 3.14,
        untitledSingleSelectEnum: "Ross",
        untitledMultipleSelectEnum: ["Piano", "Bass"],
        titledSingleSelectEnum: "hero-3",
        titledMultipleSelectEnum: ["fish-1"],
        legacyTitledEnum: "pet-2",
      });
    },
    ["$KNACK_TEST_SLOW", EVERYTHING],
  );
}

test("-p exits with 3 when a server's form cannot be answered", async (world) => {
  configure(world, { all: { command: EVERYTHING } });
  const { code, stderr } = await callAll(world, "all", [callTool("trigger-elicitation-request")]);
  assert.equal(code, 3);
  assert.match(
    stderr,
    /The MCP server all asked for input, but no user is available: Please provide/,
  );
}, ["$KNACK_TEST_SLOW", EVERYTHING]);

test(
  "a server gets only its entry's variables and the basic ones, and its tokens are redacted",
  async (world) => {
    const env = { REGION: "${WHERE}", MODE: "${UNSET:-fast}", API_TOKEN: "${env:MINE}" };
    configure(world, { all: { command: EVERYTHING, env } });
    const { results, server } = await callAll(world, "all", [callTool("get-env")], {
      env: { WHERE: "north-pole-1", MINE: "made-up-token", OTHER: "private" },
    });
    const { REGION, MODE, API_TOKEN, OTHER, HOME } = JSON.parse(results[0]);
    assert.deepEqual(
      { REGION, MODE, API_TOKEN, OTHER, HOME },
      {
        REGION: "north-pole-1",
        MODE: "fast",
        API_TOKEN: "[withheld]",
        OTHER: undefined,
        HOME: world.home,
      },
    );
    assert.doesNotMatch(server.requests.at(-1).text, new RegExp(`${KEY}|OPENAI_API_KEY`));
  },
  ["$KNACK_TEST_SLOW", EVERYTHING],
);
