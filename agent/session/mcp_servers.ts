import { join } from "node:path";
import { UsageError } from "../core/mod.ts";
import type { ServerDefinition } from "../mcp/mod.ts";
import type { SkillCall } from "../skill/mod.ts";
import type { ExtraTools } from "./agent.ts";
import type { AgentScope } from "./scope.ts";
import { MAX_TOOLS, type SessionServices } from "./services.ts";

const RESERVED_FOR_BUILTIN_TOOLS = 16;
const NO_TOOLS: ExtraTools = { list: () => [] };

/** Starts the MCP servers that a skill names, and returns their tools and instructions. */
export async function attachSkillServers(
  { options, servers, gate, runner, conversation }: SessionServices,
  scope: AgentScope,
  { skill, fresh }: SkillCall,
  body: string,
  signal: AbortSignal,
): Promise<{ serverInstructions: string[]; tools: ExtraTools }> {
  if (!options.servers) return { serverInstructions: [], tools: NO_TOOLS };
  const { serverInstructions, toolset } = await servers.attachServers({
    servers: options.servers(),
    skill,
    body,
    resumedMessages: fresh ? [] : conversation.threadsForSkill(skill.name).at(-1)?.messages,
    authorize: scope.authorize,
    emit: scope.emit,
    ask: (question, signal) => gate.askQuestion([...scope.agent], question, signal),
    isAllowed: (what) => gate.isMcpAvailable(scope.chain, what),
    explainBlock: (what) => gate.explainMcpBlock(scope.chain, what),
    maxTools: MAX_TOOLS - RESERVED_FOR_BUILTIN_TOOLS,
    makeOutputDir() {
      // This creates the scratch folder. Unlike the temp folder, commands cannot put a symlink there.
      runner.ensureTempDir();
      return join(runner.scratch, "mcp");
    },
  }, signal);
  return { serverInstructions, tools: toolset ?? NO_TOOLS };
}

/** Starts a server at the user's request, between turns. A project's server needs approval. */
export async function startServerForUser(
  { servers, gate, scope }: SessionServices,
  definition: ServerDefinition,
  signal: AbortSignal,
): Promise<void> {
  const { name, alias } = definition;
  if (!gate.isMcpAvailable([], { server: name, alias })) {
    throw new UsageError(`The MCP server ${name} is blocked by a deny rule.`);
  }
  // An approval for the rest of the last turn must not cover this.
  gate.beginTurn();
  const server = await servers.get(definition);
  await server.connect(scope, signal);
  server.reportLeftOutTools(scope);
}
