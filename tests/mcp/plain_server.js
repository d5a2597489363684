// An MCP server of the 2025-11-25 revision, written without an SDK so that it can misbehave.
// Run as a program, it serves stdio. The first argument is a log file, and the others are quirks:
//   many            has 300 more tools
//   wordy           has 112 more tools, and each of its 124 takes 400 tokens
//   chatty          prints lines that are not JSON-RPC to stdout
//   slow            starts too late to answer knack's version probe
//   probe-crashing  exits on an unknown method, such as the version probe
//   probe-ignoring  never answers an unknown method
//   stubborn        ignores SIGTERM, and starts children that do too

const text = (it) => ({ content: [{ type: "text", text: it }] });
const tool = (name, more) => ({ name, inputSchema: { type: "object" }, ...more });
const PAGE_SIZE = 50;

/** Returns a function that answers one JSON-RPC message. Notifications go to `send`. */
export function plainServer(send, quirks = []) {
  const never = new Promise(() => {});
  const handlers = {
    echo: (input) => text(`Echo: ${JSON.stringify(input)}`),
    env: ({ name }) => text(`${name}=${Deno.env.get(name)}`),
    "files/read.all": () => text("all files"),
    ["long_".repeat(20)]: () => text("long"),
    big: () => text(`first ${"x".repeat(1e6)} last`),
    fail: () => ({ ...text("no such row"), isError: true }),
    sound: () => ({ content: [{ type: "audio", mimeType: "audio/wav", data: btoa("RIFF") }] }),
    hang: () => never,
    freeze: () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0),
    die: () => (console.error("out of memory"), Deno.exit(7)),
    async flood() {
      for (;;) await Deno.stdout.write(new Uint8Array(2 ** 16).fill(120));
    },
    grow() {
      handlers.grown = () => text("grown");
      send({ method: "notifications/tools/list_changed" });
      return text("growing");
    },
  };
  if (quirks.includes("many")) {
    for (let n = 0; n < 300; n++) handlers[`tool_${n}`] = () => text(`number ${n}`);
  }
  const isWordy = quirks.includes("wordy");
  for (let n = 0; isWordy && n < 112; n++) handlers[`tool_${n}`] = handlers.echo;
  const about = "Says a lot. ".repeat(65);
  const inputSchema = { type: "object", properties: { n: { type: "number", description: about } } };
  const methods = {
    "initialize": ({ protocolVersion }) => ({
      protocolVersion,
      capabilities: { tools: { listChanged: true } },
      serverInfo: { name: "plain", version: "1" },
      instructions: "Echo before you leap.",
    }),
    "tools/list"({ cursor = 0 } = {}) {
      const all = Object.keys(handlers).map((it) =>
        tool(it, {
          annotations: { readOnlyHint: true },
          ...isWordy && { description: about, inputSchema },
        })
      );
      const end = Number(cursor) + PAGE_SIZE;
      return { tools: all.slice(cursor, end), nextCursor: end < all.length ? `${end}` : undefined };
    },
    "tools/call": ({ name, arguments: input }) => handlers[name](input),
  };
  return async ({ id, method, params }) => {
    if (id === undefined) return undefined;
    if (methods[method]) return { jsonrpc: "2.0", id, result: await methods[method](params) };
    if (quirks.includes("probe-crashing")) Deno.exit(1);
    if (quirks.includes("probe-ignoring")) return never;
    return { jsonrpc: "2.0", id, error: { code: -32601, message: "Method not found" } };
  };
}

if (import.meta.main) {
  const [logFile, ...quirks] = Deno.args;
  const log = (line) => Deno.writeTextFileSync(logFile, `${line}\n`, { append: true });
  const send = (message) => message && console.log(JSON.stringify({ jsonrpc: "2.0", ...message }));
  const answer = plainServer(send, quirks);
  log("started");
  if (quirks.includes("chatty")) console.log("Listening on stdio\n{not json");
  if (quirks.includes("slow")) await new Promise((resolve) => setTimeout(resolve, 2500));
  if (quirks.includes("stubborn")) {
    Deno.addSignalListener("SIGTERM", () => {});
    setInterval(() => {}, 1000);
    const args = ["-c", "trap '' TERM; sleep 300; :", logFile];
    new Deno.Command("sh", { args, stdin: "null", clearEnv: true }).spawn();
    if (Deno.build.os === "linux") {
      new Deno.Command("sh", { args, stdin: "null", detached: true }).spawn();
    }
  }
  let rest = "";
  for await (const chunk of Deno.stdin.readable.pipeThrough(new TextDecoderStream())) {
    const lines = (rest + chunk).split("\n");
    rest = lines.pop();
    for (const line of lines) log(line), answer(JSON.parse(line)).then(send);
  }
}
