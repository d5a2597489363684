/** Prepares the subagent of a skill or agent definition: its body, hooks, MCP servers and model. */
import { joinParagraphs, sha256 } from "../core/mod.ts";
import { type Hook, type HookContext, HookRunner, isConversationHook } from "../hooks/mod.ts";
import {
  compatibilityNotices,
  expandHookCommand,
  readSkill,
  renderAgentBody,
  renderBody,
  type Skill,
  type SkillCall,
  type SkillContext,
  usesArguments,
} from "../skill/mod.ts";
import type { AgentSetup } from "./agent.ts";
import { attachSkillServers } from "./mcp_servers.ts";
import type { SessionEventListener } from "./scope.ts";
import { createSkillContext } from "./skill_context.ts";
import { identifySkill } from "./skill_identity.ts";
import { selectSkillModel } from "./skill_model.ts";

/** A skill as it was read for one run, and its body with placeholders and inline shell expanded. */
export interface RenderedSkill {
  skill: Skill;
  rendered: string;
  takesArguments: boolean;
}

export interface PreparedSkillRun extends RenderedSkill {
  /** A hash of the skill's path and rendered body. It must match to continue a thread. */
  digest: string;
  /** The usage instructions that the skill's MCP servers provide. */
  serverInstructions: string[];
  setup: Omit<AgentSetup, "thread">;
}

/** @param listen Receives the run's events, including those of its inline shell. */
export async function prepareSkill(
  parent: AgentSetup,
  call: SkillCall,
  listen: SessionEventListener,
  signal: AbortSignal,
): Promise<PreparedSkillRun> {
  const { services } = parent;
  const { options: { places }, agents } = services;
  const { name, root } = call.skill;
  if (parent.scope.chain.some((skill) => skill.root === root)) {
    throw new Error(`${name} is already running, and skills cannot be called recursively.`);
  }
  const agentId = parent.scope.nextChildId(name);
  // Read the file again, so that the body and the tool restrictions come from the same version.
  const { skill, document: { body } } = readSkill(call.skill);
  for (const notice of compatibilityNotices(skill)) services.noticeOnce(notice);

  for (const { message } of agents.checkSkill(skill)) services.noticeOnce(`${name}: ${message}`);
  const definition = agents.findForSkill(skill);
  const runsAs = definition && readSkill(definition);
  const identity = await identifySkill(skill, places);
  const agentIdentity = runsAs && await identifySkill(runsAs.skill, places);
  const scope = parent.scope.child(agentId, identity, listen, agentIdentity);
  const model = skill.model || (runsAs?.skill.model ?? "");
  const selected = await selectSkillModel(parent, { ...skill, model }, scope);
  const context = createSkillContext(services, scope, identity, selected.profile);
  // A plugin's hooks are not limited by the `allowed-tools` of its own skills.
  const pluginScope = scope.withoutRestrictionsOf(skill.pluginRoot);
  const pluginContext = createSkillContext(services, pluginScope, identity, selected.profile);
  const hookContext = createHookContext(skill, context, pluginContext);
  const hooks = [...skill.hooks, ...runsAs?.skill.hooks ?? [], ...pluginHooksFor(skill)];

  const ownText = skill.isAgent
    ? renderAgentBody(body, skill, context)
    : await renderBody(body, skill, call.args, context, signal);
  const rendered = runsAs
    ? joinParagraphs(renderAgentBody(runsAs.document.body, runsAs.skill, context), ownText)
    : ownText;
  const knownAgents = agents.relatedTo(body, skill.pluginRoot)
    .filter((agent) => !scope.chain.some((it) => it.root === agent.root));
  const { serverInstructions, tools } = await attachSkillServers(
    services,
    scope,
    { ...call, skill },
    body,
    signal,
  );
  const setup = {
    services,
    scope,
    skill: identity,
    hooks: new HookRunner(skill, hooks, hookContext, parent.hooks),
    ...selected,
    projectInstructions: services.createProjectInstructions(),
    extraTools: tools,
    knownAgents: () => knownAgents,
  };
  const digest = await sha256(`${skill.path}\n${rendered}`);
  const takesArguments = usesArguments(body, skill);
  return { skill, rendered, takesArguments, digest, serverInstructions, setup };
}

/** As in Claude Code, the end of an agent definition's task is a SubagentStop, and not a Stop. */
function pluginHooksFor({ plugin, isAgent }: Skill): Hook[] {
  return (plugin?.hooks ?? [])
    .filter((hook) => !isConversationHook(hook) && !(isAgent && hook.event === "Stop"));
}

/** Runs the skill's own hooks in `context`, and its plugin's hooks in `pluginContext`. */
function createHookContext(
  skill: Skill,
  context: SkillContext,
  pluginContext: SkillContext,
): HookContext {
  return {
    ...context,
    run(hook, stdin, signal) {
      const command = expandHookCommand(hook.command, skill, context);
      const owner = skill.plugin?.hooks.includes(hook) ? pluginContext : context;
      return owner.run({ command, stdin, timeout: hook.timeout }, signal);
    },
  };
}
