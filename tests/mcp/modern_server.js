// An MCP server, built on the official SDK, that supports only the 2026-07-28 revision.
// Run as a program, it serves stdio. Its optional argument is a start delay in milliseconds.
import { acceptedContent, inputRequired, McpServer } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import * as z from "zod";

export function modernServer() {
  const server = new McpServer({ name: "modern", version: "1" });
  const place = z.object({ city: z.string(), floor: z.int().min(1) });
  const inputSchema = z.object({ item: z.string(), note: z.string().nullable().optional() });
  server.registerTool("ship", { inputSchema }, ({ item }, { mcpReq }) => {
    const to = acceptedContent(mcpReq.inputResponses, "to", place);
    if (to) {
      return { content: [{ type: "text", text: `${item} to ${to.city}, floor ${to.floor}` }] };
    }
    if (mcpReq.inputResponses) return { content: [{ type: "text", text: "not shipped" }] };
    const question = inputRequired.elicit({ message: "Where to?", requestedSchema: place });
    return inputRequired({ inputRequests: { to: question } });
  });
  server.registerTool("roots", {}, ({ mcpReq }) => {
    const roots = mcpReq.inputResponses?.where?.roots;
    if (!roots) return inputRequired({ inputRequests: { where: { method: "roots/list" } } });
    return { content: [{ type: "text", text: roots.map(({ uri }) => uri).join(" ") }] };
  });
  return server;
}

if (import.meta.main) {
  await new Promise((resolve) => setTimeout(resolve, Number(Deno.args[0] ?? 0)));
  serveStdio(modernServer, { legacy: "reject" });
}
