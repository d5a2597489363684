import { join } from "node:path";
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
    maxTools: MAX_TOOLS - RESERVED_FOR_BUILTIN_TOOLS,
    makeOutputDir() {
      // This creates the scratch folder. Unlike the temp folder, commands cannot put a symlink there.
      runner.ensureTempDir();
      return join(runner.scratch, "mcp");
    },
  }, signal);
  return { serverInstructions, tools: toolset ?? NO_TOOLS };
}
