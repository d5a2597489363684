/** Prepares a skill's subagent: its rendered body, hooks, MCP servers and model. */
import { sha256 } from "../core/mod.ts";
import { type HookContext, HookRunner } from "../hooks/mod.ts";
import {
  compatibilityNotices,
  expandHookCommand,
  readSkill,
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
  const { name } = call.skill;
  if (parent.scope.chain.some((skill) => skill.name === name)) {
    throw new Error(`${name} is already running, and skills cannot be called recursively.`);
  }
  const agentId = parent.scope.nextChildId(name);
  // Read the file again, so that the body and the tool restrictions come from the same version.
  const { skill, document: { body } } = readSkill(call.skill);
  for (const notice of compatibilityNotices(skill)) services.noticeOnce(notice);

  const identity = await identifySkill(skill, services.options.places);
  const scope = parent.scope.child(agentId, identity, listen);
  const selected = await selectSkillModel(parent, skill, scope);
  const context = createSkillContext(services, scope, identity, selected.profile);
  // A plugin's hooks are not limited by the `allowed-tools` of one of its skills.
  const unrestricted = { ...identity, allowedTools: undefined, disallowedTools: undefined };
  const pluginScope = parent.scope.child(agentId, unrestricted, listen);
  const pluginContext = createSkillContext(services, pluginScope, identity, selected.profile);
  const hookContext = createHookContext(skill, context, pluginContext);
  const hooks = [...skill.hooks, ...skill.plugin?.hooks ?? []];

  const rendered = await renderBody(body, skill, call.args, context, signal);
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
  };
  const digest = await sha256(`${skill.path}\n${rendered}`);
  const takesArguments = usesArguments(body, skill);
  return { skill, rendered, takesArguments, digest, serverInstructions, setup };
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
      const owner = skill.hooks.includes(hook) ? context : pluginContext;
      return owner.run({ command, stdin, timeout: hook.timeout }, signal);
    },
  };
}
