// MCP servers that are large, slow or broken, or that support only one protocol revision.
import assert from "node:assert/strict";
import { createMcpHandler } from "@modelcontextprotocol/server";
import { openEditor } from "../acp/editor.js";
import { modernServer } from "../mcp/modern_server.js";
import {
  callAll,
  configure,
  EVERYTHING,
  everythingOverHttp,
  modern,
  plain,
  plainHttp,
  serve,
  starts,
} from "../mcp/support.js";
import { call } from "../support/server.js";
import { processesWith, test, until } from "../support/world.js";

const callTool = (tool, input) => call(`mcp__db__${tool}`, input);
/** The `needs` of a test that has to wait for one of knack's timeouts. */
const SLOW = ["$KNACK_TEST_SLOW"];
const serverProcesses = (world) => processesWith(world.path("~/server.log"));

test(
  "long output is truncated and saved, and binary data other than images goes to a file",
  async (world) => {
    configure(world, { db: plain(world) });
    const searchSavedOutput = ({ last }) =>
      call("grep", { pattern: "last$", path: /is in (\S+)\]/.exec(last)[1] });
    const { results } = await callAll(world, "db", [
      callTool("big"),
      searchSavedOutput,
      callTool("sound"),
    ]);
    assert.ok(results[0].length < 105_000);
    assert.match(results[0], /^first x+\n\[\d+ characters left out.*\nx+ last\n.*$/);
    assert.match(results[1], /x last/);
    assert.match(results[2], /^\[audio\/wav, 4 bytes, saved in \S+\.wav\]$/);
  },
  ["$KNACK_TEST_SLOW"],
);

test(
  "of 300 paginated tools, those that fit are offered and use_mcp_server adds the others",
  async (world) => {
    configure(world, { db: plain(world, "many") });
    const more = call("use_mcp_server", { name: "db", tools: ["tool_299"] });
    const long = ({ tools }) => call(tools.find((name) => name.includes("long_")));
    const { results, server } = await callAll(world, "db", [long, more, callTool("tool_299")]);
    assert.ok(server.requests[0].tools.length > 120);
    assert.match(JSON.stringify(server.requests[0].specs.at(-1)), /call_mcp_tool.*tool_299/);
    assert.deepEqual([results[0], results[2]], ["long", "number 299"]);
  },
  ["$KNACK_TEST_SLOW"],
);

test("a tool that the server adds during a call is in the next model request", async (world) => {
  configure(world, { db: plain(world) });
  const { results } = await callAll(world, "db", [callTool("grow"), callTool("grown")]);
  assert.deepEqual(results, ["growing", "grown"]);
}, ["$KNACK_TEST_SLOW"]);

for (const quirk of ["chatty", "probe-crashing", "probe-ignoring", "slow, probe-crashing"]) {
  test(`a ${quirk} server of the older revision works`, async (world) => {
    configure(world, { db: plain(world, ...quirk.split(", ")) });
    assert.deepEqual((await callAll(world, "db", [callTool("echo")])).results, ["Echo: {}"]);
  }, quirk.startsWith("slow") ? SLOW : []);
}

const MODERN_SERVERS = {
  "stdio": () => modern(),
  "stdio, slow to start": () => modern("3000"),
  "HTTP": (world) => ({
    url: serve(world, createMcpHandler(modernServer, { legacy: "reject" }).fetch),
  }),
};

for (const [transport, createEntry] of Object.entries(MODERN_SERVERS)) {
  test(
    `a server of the 2026-07-28 revision works and can ask the user (${transport})`,
    async (world) => {
      configure(world, { db: createEntry(world) });
      const ship = callTool("ship", { item: "tea" });
      const server = world.model({ "mcp:db": [ship, ship, "Done."] });
      const { all } = await world.knack(["-y"], "/mcp:db go\nOslo\n3\ndecline\n");
      assert.deepEqual(
        server.requests.at(-1)?.results,
        ["tea to Oslo, floor 3", "not shipped"],
        all,
      );
    },
    transport.includes("slow") ? SLOW : [],
  );
}

/** Each row is a server, the call that gives its roots, and what it needs. */
const ROOTS_SERVERS = {
  ...Object.fromEntries(
    Object.entries(MODERN_SERVERS).filter(([transport]) => !transport.includes("slow"))
      .map(([transport, entry]) => [`2026-07-28, ${transport}`, [entry, "roots", []]]),
  ),
  "2025-11-25, stdio": [() => ({ command: EVERYTHING }), "get-roots-list", [EVERYTHING, ...SLOW]],
  "2025-11-25, SSE": [
    async (world) => ({ type: "sse", url: await everythingOverHttp(world, "sse") }),
    "get-roots-list",
    [EVERYTHING, ...SLOW],
  ],
};

for (const [revision, [createEntry, tool, needs]] of Object.entries(ROOTS_SERVERS)) {
  test(`a server's roots are the project and --add-dir (${revision})`, async (world) => {
    configure(world, { db: await createEntry(world) });
    world.write("~/my notes #1/a", "");
    const flags = ["--yes", "--add-dir", world.path("~/my notes #1")];
    const { results, all } = await callAll(world, "db", [callTool(tool)], { flags });
    const expected = [`file://${world.project}`, `file://${world.home}/my%20notes%20%231`];
    assert.deepEqual(results?.[0].match(/file:\S+/g), expected, all);
  }, needs);
}

const LONG_WAITS = {
  "10 min for the MCP server db to start": () => ({ command: "sleep", args: ["300"] }),
  "30 min for the MCP server db to answer": plain,
};

for (const [wait, createEntry] of Object.entries(LONG_WAITS)) {
  test(`knack says that it waits up to ${wait}, and an editor can cancel`, async (world) => {
    configure(world, { db: createEntry(world) });
    world.model({ "mcp:db": [callTool("hang")] });
    const editor = await openEditor(world, { flags: ["--yes"] });
    const reply = editor.prompt("/mcp:db go");
    await editor.child.see(`Waiting up to ${wait}`);
    await editor.cancel();
    assert.deepEqual(await reply, { stopReason: "cancelled" });
  }, SLOW);
}

const START_FAILURES = {
  "is not installed": [
    { command: "no-such-program" },
    /db failed: no-such-program is not installed/,
  ],
  "exits": [
    { command: "sh", args: ["-c", "seq 9000 >&2; echo bad config >&2; exit 4"] },
    /db exited with code 4\.\nThe end of its stderr:\n[\d\n]{1,2000}bad config$/,
  ],
  "prints its usage": [
    { command: "sh", args: ["-c", "echo oops >&2; printf 'Usage:\\ndb FILE'; exit 2"] },
    /its stderr:\noops\nThe end of its stdout that was not MCP:\nUsage:\ndb FILE$/,
  ],
  "lacks its envFile": [
    { command: "sh", envFile: "gone.env" },
    /The MCP server db cannot read its envFile: \S+gone\.env does not exist\./,
  ],
  "never responds": [
    { command: "sh", args: ["-c", "echo waiting >&2; sleep 300"], timeout: 1500 },
    /db timed out after 1.5 s[^]*waiting$/,
  ],
  "sends endless output": [
    { command: "cat", args: ["/dev/zero"] },
    /db sent more than 32 MB at once/,
  ],
  "lacks a variable": [{ command: "sh", args: ["${NOT_SET}"] }, /needs the variable NOT_SET/],
  "prints its token": [
    { command: "sh", args: ["-c", "echo bad $API_KEY >&2"], env: { API_KEY: "made-up-token" } },
    /bad \[withheld\]$/,
  ],
};

for (const [fault, [entry, expected]] of Object.entries(START_FAILURES)) {
  test(`a server that ${fault} gives a clear error, and the turn continues`, async (world) => {
    configure(world, { db: entry });
    const server = world.model([call("mcp_db", { task: "Go." }), "It is broken."]);
    const { code, stdout } = await world.knack(["-p", "-y", "Go."]);
    assert.deepEqual([code, stdout], [0, "It is broken.\n"]);
    assert.match(server.requests[1].results[0], expected);
  }, ["$KNACK_TEST_SLOW"]);
}

test(
  "a server that exits or sends too much during a call is restarted for the next call",
  async (world) => {
    configure(world, { db: plain(world) });
    const { results } = await callAll(world, "db", [
      callTool("die"),
      callTool("flood"),
      callTool("echo"),
    ]);
    assert.match(results[0], /db exited with code 7\.\nThe end of its stderr:\nout of memory$/);
    assert.match(results[1], /db sent more than 32 MB at once/);
    assert.equal(results[2], "Echo: {}");
    assert.equal(starts(world), 3);
  },
  ["$KNACK_TEST_SLOW"],
);

test(
  "a call that hangs is cancelled, and only an unresponsive server is restarted",
  async (world) => {
    configure(world, { db: plain(world) });
    const calls = [callTool("hang"), callTool("freeze"), callTool("echo")];
    const { results } = await callAll(world, "db", calls, { env: { MCP_TOOL_TIMEOUT: "1500" } });
    assert.match(results[0], /db timed out after 1.5 s\. To wait longer, set timeout/);
    assert.match(world.read("~/server.log"), /notifications\/cancelled/);
    assert.equal(results[2], "Echo: {}");
    assert.equal(starts(world), 2);
  },
  SLOW,
);

test("Ctrl-C cancels the call at the server", async (world) => {
  configure(world, { db: plain(world) });
  world.model({ "mcp:db": [callTool("hang")] });
  const knack = world.start(["-y"], { terminal: true });
  await knack.see(">");
  await knack.type("/mcp:db go\r");
  await until(() => world.read("~/server.log")?.includes('"hang"'));
  await knack.type("\x03");
  await until(() => world.read("~/server.log").includes("notifications/cancelled"));
}, ["$KNACK_TEST_SLOW", "python3"]);

for (const ending of ["its last answer", "SIGTERM", "SIGKILL"]) {
  test(
    `a server that ignores SIGTERM is killed, with its children, when knack exits after ${ending}`,
    async (world) => {
      configure(world, { db: plain(world, "stubborn") });
      const isSignal = ending.startsWith("SIG");
      world.model({ "mcp:db": [callTool(isSignal ? "hang" : "echo"), "Done."] });
      const knack = world.start(["-p", "-y", "/mcp:db go"]);
      const ended = knack.end();
      await until(() => world.read("~/server.log")?.includes("tools/call"));
      if (isSignal) {
        assert.ok(serverProcesses(world).length >= 2);
        knack.process.kill(ending);
      }
      await ended;
      await until(() => serverProcesses(world).length === 0);
    },
    ["$KNACK_TEST_SLOW", "ps"],
  );
}

test(
  "over HTTP, knack recovers from a broken stream, an oversized response and an expired session",
  async (world) => {
    const handle = plainHttp();
    let session = 1;
    const stream = (body) =>
      new Response(body, { headers: { "content-type": "text/event-stream" } });
    const faults = {
      hang: () => stream(": bye\n\n"),
      flood: () =>
        stream(new ReadableStream({ pull: (it) => it.enqueue(new Uint8Array(2 ** 16).fill(120)) })),
      die: () => (session++, new Response("down for repairs", { status: 503 })),
    };
    const url = serve(world, async (request) => {
      const given = request.headers.get("mcp-session-id");
      if (given && given !== `${session}`) return new Response(null, { status: 404 });
      const fault = faults[(await request.clone().json().catch(() => ({}))).params?.name];
      return fault?.() ?? handle(request, { "mcp-session-id": `${session}` });
    });
    configure(world, { db: { url } });
    const { results } = await callAll(world, "db", [
      callTool("hang"),
      callTool("flood"),
      callTool("die"),
      callTool("echo"),
    ]);
    assert.match(results[0], /db closed the stream before responding/);
    assert.match(results[1], /db sent more than 32 MB at once/);
    assert.match(results[2], /db answered HTTP 503: .*down for repairs/);
    assert.equal(results[3], "Echo: {}");
  },
  ["$KNACK_TEST_SLOW"],
);
