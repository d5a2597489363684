// Listings and results in the shapes that real servers send, valid or not.
import assert from "node:assert/strict";
import { callAll, configure, SCRIPTED } from "../mcp/support.js";
import { call } from "../support/server.js";
import { test } from "../support/world.js";

const text = (it) => ({ type: "text", text: it });
const tool = (name, more) => ({ name, inputSchema: { type: "object" }, ...more });
const callTool = (name, input) => call(`mcp__db__${name}`, input);
const object = (name) => ({ type: "object", properties: { [name]: { type: "string" } } });
const OK = { result: { content: [text("ok")] } };

/** Tools that must work, with the parameters that the model gets. */
const ODD_TOOLS = {
  union: [{ inputSchema: { anyOf: [object("a"), object("b")] } }, ["a", "b"]],
  reference: [{ inputSchema: { $ref: "#/$defs/in", $defs: { in: object("a") } } }, ["a"]],
  schemaless: [{ inputSchema: null }, []],
  nulls: [{ description: null, annotations: null, icons: 3, execution: null, _meta: null }, []],
  loose: [{ inputSchema: { type: ["object", "null"], properties: { a: true }, required: 1 } }, [
    "a",
  ]],
  dangling: [{ outputSchema: { type: "object", properties: { a: { $ref: "#/$defs/gone" } } } }, []],
  unmatched: [{ outputSchema: { type: "object", required: ["a"] } }, []],
};

const UNUSABLE_TOOLS = [
  { description: "Nameless." },
  tool("scalar", { inputSchema: { type: "string" } }),
  tool("later", { execution: { taskSupport: "required" } }),
  tool("union"),
];
const LEFT_OUT =
  /db are left out: number 8 \(it has no name\), scalar \(.*\), later \(.*task.*\), union \(/;

/** Each row is a response, and what the model reads. */
const ODD_RESULTS = [
  [{ result: { content: [{ ...text("a"), annotations: null }], isError: null, _meta: null } }, "a"],
  [{ result: { content: [text("b")], structuredContent: null }, error: null, took: 3 }, "b"],
  [{ result: { content: [{ type: "chart", n: 1 }, text("c")] } }, '{"type":"chart","n":1}\nc'],
  [{ result: { content: "d" } }, "d"],
  [{ result: { content: null, structuredContent: [1] } }, '{"result":[1]}'],
  [{ result: { content: [{ type: "image", data: "!" }] } }, '{"type":"image","data":"!"}'],
  [{ result: { content: [{ type: "resource_link", uri: "a:b", name: null }] } }, "Resource a:b ()"],
  [{ result: null }, "(no output)"],
  [
    { result: null, error: { code: "E1", message: "no row" } },
    "Error: The MCP server db answered with an error: no row.",
  ],
];

/** Each row is a result's text blocks, its structured content, and whether that adds anything. */
const STRUCTURED = [
  [['{\n "b": 2, "a": 1\n}'], { a: 1, b: 2 }, false],
  [["It is 5."], { result: "It is 5." }, false],
  [["5"], { result: 5 }, false],
  [["5"], { result: "5" }, false],
  [["The file."], { content: "The file." }, false],
  [["a", '{"b":1}'], { result: ["a", { b: 1 }] }, false],
  [["a"], { result: ["a", "b"] }, true],
  [["It is 5."], { result: "5" }, true],
  [["5"], { deleted: 5 }, true],
  [["a"], { result: "a", more: 1 }, true],
  [[], { result: [] }, true],
];

/** Calls one tool for each response, and returns what the model reads. */
async function readResponses(world, createEntry, responses) {
  const names = responses.map((_, index) => `t${index}`);
  const db = createEntry(world, {
    "tools/list": { result: { tools: names.map((name) => tool(name)) } },
    ...Object.fromEntries(names.map((name, index) => [`tools/call ${name}`, responses[index]])),
  });
  configure(world, { db });
  return (await callAll(world, "db", [names.map((name) => callTool(name))])).results;
}

for (const [transport, createEntry] of Object.entries(SCRIPTED)) {
  test(`an odd tool does not cost the others, and one that is left out is named (${transport})`, async (world) => {
    const tools = Object.entries(ODD_TOOLS).map(([name, [more]]) => tool(name, more));
    const db = createEntry(world, {
      "initialize": {
        result: {
          protocolVersion: "2025-06-18",
          capabilities: { tools: { listChanged: null }, prompts: null },
          serverInfo: { name: "db" },
          instructions: null,
        },
      },
      "tools/list": { result: { tools, nextCursor: "2" } },
      "tools/list 2": { result: { tools: UNUSABLE_TOOLS, nextCursor: null } },
      "tools/call": OK,
    });
    configure(world, { db });
    const calls = tools.map(({ name }) => callTool(name));
    const { results, server, stderr } = await callAll(world, "db", [calls]);
    assert.deepEqual(results, tools.map(() => "ok"), stderr);
    const [{ specs, system }] = server.requests;
    assert.deepEqual(
      specs.filter(({ name }) => name.startsWith("mcp__"))
        .map(({ parameters }) => Object.keys(parameters.properties)),
      Object.values(ODD_TOOLS).map(([, parameters]) => parameters),
    );
    assert.match(system, LEFT_OUT);
    assert.equal(stderr.match(/are left out/g).length, 1);
  });

  test(`an odd field in a result does not cost the rest of it (${transport})`, async (world) => {
    assert.deepEqual(
      await readResponses(world, createEntry, ODD_RESULTS.map(([response]) => response)),
      ODD_RESULTS.map(([, expected]) => expected),
    );
  });
}

test(
  "the doctor names the tools that are left out, in the 2026-07-28 revision too",
  async (world) => {
    const header = { type: "object", properties: { a: { type: "object", "x-mcp-header": "A" } } };
    const tools = [tool("union", ODD_TOOLS.union[0]), tool("routed", { inputSchema: header })];
    const result = { resultType: "complete", ttlMs: 0, cacheScope: "private" };
    const db = SCRIPTED.HTTP(world, {
      "server/discover": {
        result: { ...result, supportedVersions: ["2026-07-28"], capabilities: { tools: {} } },
      },
      "tools/list": { result: { tools, nextCursor: null } },
    });
    configure(world, { db });
    world.noModel();
    const { stdout } = await world.knack(["doctor"]);
    assert.match(
      stdout.replace(/\s+/g, " "),
      /db: 1 tool, revision 2026-07-28.*routed \(its x-mcp/,
    );
  },
  ["$KNACK_TEST_SLOW"],
);

test("an odd resource does not cost the others", async (world) => {
  const resources = [{ uri: "db:a", name: "a", size: null, mimeType: null }, { name: "b" }];
  const db = SCRIPTED.HTTP(world, {
    "tools/list": { result: { tools: null } },
    "resources/list": { result: { resources, nextCursor: "" } },
    "resources/templates/list": { result: { resourceTemplates: [{ uriTemplate: "db:{id}" }] } },
    "resources/read": { result: { contents: [{ uri: "db:a", text: "A", blob: null }] } },
  });
  configure(world, { db });
  const calls = [callTool("list_resources"), callTool("read_resource", { uri: "db:a" })];
  assert.deepEqual((await callAll(world, "db", calls)).results, [
    "Resource db:a (a)\nResource without a URI (b)\nResource db:{id} ()",
    "Resource db:a:\nA",
  ]);
});

test("structured content is sent only if the text does not already hold it", async (world) => {
  const responses = STRUCTURED.map(([texts, structuredContent]) => (
    { result: { content: texts.map(text), structuredContent } }
  ));
  assert.deepEqual(
    await readResponses(world, SCRIPTED.HTTP, responses),
    STRUCTURED.map(([texts, value, adds]) => [...texts, ...adds ? [JSON.stringify(value)] : []])
      .map((parts) => parts.join("\n")),
  );
});

for (const [name, end] of Object.entries({ LF: "\n", CRLF: "\r\n", CR: "\r" })) {
  test(`an event of several lines that end in ${name} is read, wherever it is split`, async (world) => {
    const format = (message) => {
      const lines = JSON.stringify(message, null, 1).split("\n").map((line) => `data:${line}`);
      return [": hello", "", "event: message", ...lines, "", ""].join(end).split(/(?=[\r\n])/);
    };
    const createEntry = (world, replies) => SCRIPTED.SSE(world, replies, format);
    assert.deepEqual(await readResponses(world, createEntry, [ODD_RESULTS[1][0]]), ["b"]);
  });
}

test("the size limit applies to each event of a stream, not to their sum", async (world) => {
  const ofSize = (mb) => ({ result: { content: [text("x".repeat(mb * 2 ** 20))] } });
  const results = await readResponses(world, SCRIPTED.SSE, [...Array(9).fill(4), 33].map(ofSize));
  for (const result of results.slice(0, 9)) assert.match(result, /^x+\n|^x+$/);
  assert.match(results[9], /sent more than 32 MB at once/);
}, ["$KNACK_TEST_SLOW"]);
