// Helpers that configure and start MCP servers in a test's scratch home.
import { dirname, join } from "node:path";
import { findProgram } from "../../agent/fs/mod.ts";
import { ROOT } from "../support/world.js";
import { plainServer } from "./plain_server.js";
import { scriptedServer } from "./scripted_server.js";

export const CONFIG = "~/.config/knack/config.json";
export const EVERYTHING = "mcp-server-everything";

export const configure = (world, mcpServers, more) => world.write(CONFIG, { ...more, mcpServers });

/** The config entry for `plain_server.js`, which logs each received message to ~/server.log. */
export function plain(world, ...quirks) {
  const script = join(import.meta.dirname, "plain_server.js");
  return {
    command: Deno.execPath(),
    args: ["run", "-A", "--no-config", script, world.path("~/server.log"), ...quirks],
  };
}

/** The config entry for `modern_server.js`. */
export function modern(...args) {
  const script = join(import.meta.dirname, "modern_server.js");
  const run = ["run", "-A", "--quiet", "--config", join(ROOT, "deno.json")];
  return { command: Deno.execPath(), args: [...run, script, ...args] };
}

/** How many times `plain_server.js` has been started. */
export const starts = (world) => world.read("~/server.log")?.match(/^started$/gm).length ?? 0;

/** Serves on loopback until the test ends, and returns the URL. */
export function serve(world, handler) {
  const stop = new AbortController();
  const options = { hostname: "127.0.0.1", port: 0, signal: stop.signal, onListen() {} };
  const server = Deno.serve(options, handler);
  world.cleanups.push(() => stop.abort());
  return `http://127.0.0.1:${server.addr.port}`;
}

/** `plain_server.js` as an HTTP request handler. */
export function plainHttp(...quirks) {
  const answer = plainServer(() => {}, quirks);
  return async (request, headers) => {
    if (request.method !== "POST") return new Response(null, { status: 405 });
    const reply = await answer(await request.json());
    return reply ? Response.json(reply, { headers }) : new Response(null, { status: 202 });
  };
}

/** Patches the reference server to listen only on loopback, and to print the free port it got. */
const ON_LOOPBACK = `
const { Server } = require("node:net"), { listen } = Server.prototype;
Server.prototype.listen = function () {
  return listen.call(this, 0, "127.0.0.1", () => console.log("port " + this.address().port + " open"));
};
import(process.argv[1]);`;

/** Starts the reference server on an HTTP transport, and returns its URL. */
export async function everythingOverHttp(world, transport = "streamableHttp") {
  const dist = dirname(Deno.realPathSync(findProgram(EVERYTHING, world.env)));
  const child = world.spawn(["node", "-e", ON_LOOPBACK, join(dist, `transports/${transport}.js`)]);
  await child.see(" open");
  const [, port] = /port (\d+) open/.exec(child.stdout);
  return `http://127.0.0.1:${port}/${transport === "sse" ? "sse" : "mcp"}`;
}

/** Runs `/mcp:NAME` with a model that makes these calls. Returns the results and knack's output. */
export async function callAll(world, name, calls, { flags = ["--yes"], env } = {}) {
  const server = world.model({ [`mcp:${name}`]: [...calls, "Done."] });
  const ended = await world.knack(["-p", ...flags, `/mcp:${name} go`], "", { env });
  return { ...ended, server, results: server.requests.at(-1)?.results };
}

/** For each transport, a function that returns the config entry of a `scriptedServer`. */
export const SCRIPTED = {
  stdio(world, replies) {
    const script = join(import.meta.dirname, "scripted_server.js");
    const args = ["run", "-A", "--no-config", script, world.write("~/replies.json", replies)];
    return { command: Deno.execPath(), args };
  },
  HTTP(world, replies) {
    const answer = scriptedServer(replies);
    const url = serve(world, async (request) => {
      if (request.method !== "POST") return new Response(null, { status: 405 });
      const reply = answer(await request.json());
      return reply ? Response.json(reply) : new Response(null, { status: 202 });
    });
    return { url };
  },
  /** `format` turns a message into the chunks of its event. */
  SSE(world, replies, format = (it) => [`data: ${JSON.stringify(it)}\n\n`]) {
    const answer = scriptedServer(replies);
    let events;
    const url = serve(world, async (request) => {
      if (request.method === "POST") {
        const reply = answer(await request.json());
        for (const chunk of reply ? format(reply) : []) events.enqueue(chunk);
        return new Response(null, { status: 202 });
      }
      const stream = new ReadableStream({ start: (it) => void (events = it) });
      events.enqueue("event: endpoint\ndata: /messages\n\n");
      const headers = { "content-type": "text/event-stream" };
      return new Response(stream.pipeThrough(new TextEncoderStream()), { headers });
    });
    return { type: "sse", url };
  },
};
