// An MCP server whose replies are data, so that a test can have it send any shape.
// Run as a program, it serves stdio. Its argument is a JSON file of replies.

/**
 * Returns a function that answers one JSON-RPC message. `replies` maps a method, optionally followed
 * by a space and a tool name, cursor or URI, to the members of the response.
 */
export function scriptedServer(replies) {
  return ({ id, method, params: { name, cursor, uri, protocolVersion } = {} }) => {
    if (id === undefined) return undefined;
    const capabilities = { tools: {}, resources: {} };
    const handshake = method === "initialize" &&
      { result: { protocolVersion, capabilities, serverInfo: { name: "scripted", version: "1" } } };
    const reply = replies[`${method} ${name ?? cursor ?? uri}`] ?? replies[method] ?? handshake;
    return { jsonrpc: "2.0", id, ...reply || { error: { code: -32601, message: "Not found" } } };
  };
}

if (import.meta.main) {
  const answer = scriptedServer(JSON.parse(Deno.readTextFileSync(Deno.args[0])));
  const { createInterface } = await import("node:readline");
  for await (const line of createInterface({ input: process.stdin })) {
    const reply = answer(JSON.parse(line));
    if (reply) console.log(JSON.stringify(reply));
  }
}
