/** What can be asked of a server: its tools, and two more of knack's making for its resources. */
import type { CallToolResult, Client, RequestOptions } from "@modelcontextprotocol/client";
import { oneLine, type ToolSpec } from "../core/mod.ts";
import type { McpConnection } from "./connection.ts";
import { describeResource } from "./result.ts";
import { simplifySchema } from "./schema.ts";

const MAX_DESCRIPTION = 1024;

/** Its name is the server's own, which a model server may not accept. */
export interface ServerTool extends ToolSpec {
  send(
    client: Client,
    input: Record<string, unknown>,
    options: RequestOptions,
  ): Promise<CallToolResult>;
}

const RESOURCES: ServerTool[] = [
  {
    name: "list_resources",
    description: "List the server's resources, and the patterns of their addresses.",
    parameters: { type: "object", properties: {} },
    async send(client, _, options): Promise<CallToolResult> {
      const { resources } = await client.listResources(undefined, options);
      // Many servers with resources have no method for templates.
      const templates = await client.listResourceTemplates(undefined, options).catch(() =>
        undefined
      );
      const patterns = templates?.resourceTemplates.map((it) => ({ ...it, uri: it.uriTemplate }));
      const text = [...resources, ...patterns ?? []].map(describeResource).join("\n");
      return { content: [{ type: "text", text: text || "It lists no resources." }] };
    },
  },
  {
    name: "read_resource",
    description: "Read one of the server's resources.",
    parameters: { type: "object", properties: { uri: { type: "string" } }, required: ["uri"] },
    async send(client, { uri }, options): Promise<CallToolResult> {
      const { contents } = await client.readResource({ uri: String(uri) }, options);
      return { content: contents.map((resource) => ({ type: "resource", resource })) };
    },
  },
];

export function listServerTools(connection: McpConnection): ServerTool[] {
  // A tool that runs only as a background task needs an extension that knack lacks.
  const callable = connection.tools.filter((tool) => tool.execution?.taskSupport !== "required");
  const tools = callable.map(({ name, title, description, inputSchema }): ServerTool => {
    const text = connection.redact(description || title || name);
    return {
      name,
      description: text.length > MAX_DESCRIPTION ? oneLine(text, MAX_DESCRIPTION) : text,
      parameters: simplifySchema(inputSchema),
      send: (client, input, options) => client.callTool({ name, arguments: input }, options),
    };
  });
  const all = [...tools, ...connection.client.getServerCapabilities()?.resources ? RESOURCES : []];
  return [...Map.groupBy(all, ({ name }) => name).values()].map(([first]) => first);
}
