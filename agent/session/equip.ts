import type { Equipment } from "../mcp/mod.ts";
import type { SkillCall } from "../skill/mod.ts";
import type { Scope } from "./scope.ts";
import { MAX_TOOLS, type Services } from "./services.ts";

/** Kept free for a sub-agent's built-in tools. */
const OWN_TOOLS = 16;

/** The MCP tools for one run of a skill, and what its agent is told of them. */
export async function equip(
  { options, servers, gate, runner, conversation }: Services,
  scope: Scope,
  { skill, fresh }: SkillCall,
  body: string,
  signal: AbortSignal,
): Promise<Equipment> {
  if (!options.servers) return { guidance: [], tools: () => [] };
  return await servers.equip({
    servers: options.servers(),
    skill,
    body,
    earlier: fresh ? [] : conversation.threadsOf(skill.name).at(-1)?.messages,
    authorize: scope.authorize,
    emit: scope.emit,
    ask: (question, signal) => gate.question([...scope.agent], question, signal),
    mayUse: (what) => gate.offers(scope.chain, what),
    room: MAX_TOOLS - OWN_TOOLS,
    folder: () => runner.makeTemp(),
  }, signal);
}
