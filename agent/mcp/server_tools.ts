/** A server's tools. If it has resources, knack adds two tools for listing and reading them. */
import type { CallToolResult, Client, RequestOptions } from "@modelcontextprotocol/client";
import { oneLine, type ToolSpec } from "../core/mod.ts";
import type { McpConnection } from "./connection.ts";
import { describeResource } from "./result.ts";
import { simplifySchema } from "./schema.ts";

const MAX_DESCRIPTION_LENGTH = 1024;
const MAX_LEFT_OUT_LENGTH = 4000;

/** A tool under the MCP server's own name for it, which may be invalid in a model request. */
export interface ServerTool extends ToolSpec {
  call(
    client: Client,
    input: Record<string, unknown>,
    options: RequestOptions,
  ): Promise<CallToolResult>;
}

const RESOURCE_TOOLS: ServerTool[] = [
  {
    name: "list_resources",
    description: "List the server's resources and URI templates.",
    parameters: { type: "object", properties: {} },
    async call(client, _, options): Promise<CallToolResult> {
      const { resources } = await client.listResources(undefined, options);
      // Many servers have resources but do not implement the method for templates.
      const listed = await client.listResourceTemplates(undefined, options).catch(() => undefined);
      const templates = listed?.resourceTemplates.map((it) => ({ ...it, uri: it.uriTemplate }));
      const text = [...resources, ...templates ?? []].map(describeResource).join("\n");
      return { content: [{ type: "text", text: text || "The server lists no resources." }] };
    },
  },
  {
    name: "read_resource",
    description: "Read one of the server's resources.",
    parameters: { type: "object", properties: { uri: { type: "string" } }, required: ["uri"] },
    async call(client, { uri }, options): Promise<CallToolResult> {
      const { contents } = await client.readResource({ uri: String(uri) }, options);
      return { content: contents.map((resource) => ({ type: "resource", resource })) };
    },
  },
];

/**
 * Converts a connection's tool list, and appends the resource tools if the server has resources.
 * Of several tools with one name, the first is kept.
 */
export function listServerTools(connection: McpConnection): ServerTool[] {
  const tools = connection.tools.map(({ name, description, inputSchema }): ServerTool => {
    const text = connection.redact(description || name);
    const isTooLong = text.length > MAX_DESCRIPTION_LENGTH;
    return {
      name,
      description: isTooLong ? oneLine(text, MAX_DESCRIPTION_LENGTH) : text,
      parameters: simplifySchema(inputSchema),
      call: (client, input, options) => client.callTool({ name, arguments: input }, options),
    };
  });
  if (connection.client.getServerCapabilities()?.resources) tools.push(...RESOURCE_TOOLS);
  return [...Map.groupBy(tools, ({ name }) => name).values()].map(([first]) => first);
}

/** Names the tools that the server listed and that the model does not get. Empty if none. */
export function describeLeftOutTools(server: string, connection: McpConnection): string {
  const repeated = [...Map.groupBy(connection.tools, ({ name }) => name)]
    .filter(([, tools]) => tools.length > 1)
    .map(([name]) => ({ name, problem: "an earlier tool has the same name" }));
  const list = [...connection.leftOutTools, ...repeated]
    .map(({ name, problem }) => `${name} (${problem})`).join(", ");
  const shown = oneLine(connection.redact(list), MAX_LEFT_OUT_LENGTH);
  return shown && `These tools of the MCP server ${server} are left out: ${shown}.`;
}
