/** `/mcp`: the MCP servers and their tools. Only `/mcp start` starts or contacts a server. */
import { oneLine, pluralize, RefusalError, UsageError } from "../../core/mod.ts";
import { findServerByName, type ServerDefinition } from "../../mcp/mod.ts";
import { type OutputBlock, type RichSpan, tableBlock, textBlock } from "../blocks.ts";
import { displayPath, escapeToOneLine } from "../labels.ts";
import type { SlashCommand, SlashContext } from "./command.ts";

const MAX_TOOLS_NAMED = 20;
const MAX_FAILURE_CHARS = 300;

export const MCP_COMMAND: SlashCommand = {
  name: "mcp",
  argumentHint: "[[start] NAME]",
  description: "list the MCP servers, show one's tools, or start it",
  run: runMcpCommand,
};

async function runMcpCommand(context: SlashContext, args: string): Promise<void> {
  const { options, session, runCancellable, show } = context;
  const [, start, name] = /^(start\s+)?([^]*)$/.exec(args)!;
  const server = findServerByName(name, options.servers?.() ?? []);
  if (!server && ["", "list"].includes(args)) return listServers(context);
  if (!server) {
    throw new UsageError(
      "Write /mcp, /mcp NAME or /mcp start NAME, with a name that /mcp lists. " +
        "To add a server or log in to one, run knack mcp in a shell.",
    );
  }
  if (start) {
    await runCancellable((signal) => session.startServer(server, signal)).catch((error) => {
      // A refusal's message is written for the model.
      throw error instanceof RefusalError ? new Error(`${server.name} was not started.`) : error;
    });
  }
  const { tools } = session.serverStatus(server);
  const rows = tools.map(({ name, description }) => [escapeToOneLine(name), oneLine(description)]);
  show(...describeServer(context, server));
  if (rows.length > 0) show({ type: "table", rows, truncate: true });
  else if (!start) show(textBlock(`/mcp start ${server.name} starts it, and lists its tools.`));
}

function listServers(context: SlashContext): void {
  const { options, session, show } = context;
  const servers = options.servers?.() ?? [];
  const { disabled = [], problems = [] } = options.leftOutServers?.() ?? {};
  for (const server of servers) {
    const names = session.serverStatus(server).tools.map(({ name }) => escapeToOneLine(name));
    const more = names.length > MAX_TOOLS_NAMED ? `, … (/mcp ${server.name} has all)` : "";
    const tools = names.slice(0, MAX_TOOLS_NAMED).join(", ") + more;
    show(...describeServer(context, server, tools));
  }
  for (const { name, file } of disabled) {
    const where = file ? ` in ${escapeToOneLine(displayPath(file, options.places))}` : "";
    show(textBlock(["strong", name], `: turned off${where}`));
  }
  for (const problem of problems) show(textBlock(["warning", problem]));
  if (servers.length === 0) {
    show(textBlock("No MCP server is available. Use knack mcp add or knack mcp import."));
  } else if (servers.some((server) => session.serverStatus(server).state === "not started")) {
    show(textBlock([
      "muted",
      "A server starts when it is first used. /mcp start NAME starts it now, and lists its tools.",
    ]));
  }
}

function describeServer(
  { options, session }: SlashContext,
  server: ServerDefinition,
  toolNames = "",
): OutputBlock[] {
  const { name, source, file, onlyIn, entry } = server;
  const { state, tools, failure = "" } = session.serverStatus(server);
  const count = tools.length > 0 || state === "running"
    ? `, ${pluralize(tools.length, "tool")}`
    : "";
  const path = file && escapeToOneLine(displayPath(file, options.places));
  const details = {
    source: [onlyIn ? "local" : source, path, entry.url ? "remote" : "stdio"].filter(Boolean)
      .join(", "),
    error: oneLine(failure, MAX_FAILURE_CHARS),
    tools: toolNames,
  };
  return [
    textBlock(["strong", name], ": ", state === "failed" ? ["danger", state] : state + count),
    tableBlock(
      Object.entries(details).filter(([, value]) => value)
        .map(([label, value]): RichSpan[] => [["muted", `  ${label}`], value]),
    ),
  ];
}
