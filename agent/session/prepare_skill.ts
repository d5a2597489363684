/** All that a skill's run has to wait for before its agent can start. */
import { type Model, sha256 } from "../core/mod.ts";
import { type HookContext, HookRunner } from "../hooks/mod.ts";
import {
  compatibilityNotices,
  expandHookCommand,
  readSkill,
  renderBody,
  type Skill,
  type SkillCall,
} from "../skill/mod.ts";
import { identifySkill } from "./skill_identity.ts";
import type { AgentSetup } from "./agent.ts";
import { attachSkillServers } from "./mcp_servers.ts";
import type { AgentScope, SessionEventListener } from "./scope.ts";
import type { SessionServices } from "./services.ts";
import { createSkillContext } from "./skill_context.ts";

/** A skill as it was read for one run, with its body filled in. */
export interface RenderedSkill {
  skill: Skill;
  rendered: string;
}

export interface PreparedSkillRun extends RenderedSkill {
  /** A thread is continued only under the same digest. */
  digest: string;
  /** What its MCP servers say of themselves. */
  serverInstructions: string[];
  setup: Omit<AgentSetup, "thread">;
}

/** @param listen Hears of the run's events, from its inline commands on. */
export async function prepareSkill(
  caller: AgentSetup,
  call: SkillCall,
  listen: SessionEventListener,
  signal: AbortSignal,
): Promise<PreparedSkillRun> {
  const { services } = caller;
  const { name } = call.skill;
  if (caller.scope.chain.some((actor) => actor.name === name)) {
    throw new Error(`${name} is already running, and skills cannot call each other in a circle.`);
  }
  const label = caller.scope.nextChildLabel(name);
  // Body and limits come from one reading of the file, made now.
  const { skill, document: { body } } = readSkill(call.skill);
  for (const notice of compatibilityNotices(skill)) services.noticeOnce(notice);
  services.options.recent?.add(name);

  const home = await identifySkill(skill, services.options.places);
  const scope = caller.scope.child(label, home, listen);
  const stage = createSkillContext(services, scope, home);
  // A plugin's hooks are not limited by the `allowed-tools` of one of its skills.
  const unlimited = { ...home, allowedTools: undefined, disallowedTools: undefined };
  const pluginStage = createSkillContext(
    services,
    caller.scope.child(label, unlimited, listen),
    home,
  );
  const hookContext: HookContext = {
    ...stage,
    run(hook, stdin, signal) {
      const job = {
        command: expandHookCommand(hook.command, skill, stage),
        stdin,
        timeout: hook.timeout,
      };
      return (skill.hooks.includes(hook) ? stage : pluginStage).run(job, signal);
    },
  };
  const rendered = await renderBody(body, skill, call.args, stage, signal);
  const { serverInstructions: guidance, tools } = await attachSkillServers(
    services,
    scope,
    { ...call, skill },
    body,
    signal,
  );
  const setup = {
    services,
    scope,
    skill: home,
    hooks: new HookRunner(
      skill,
      [...skill.hooks, ...skill.plugin?.hooks ?? []],
      hookContext,
      caller.hooks,
    ),
    model: await modelFor(services, skill, scope),
    projectInstructions: services.createProjectInstructions(),
    extraTools: tools,
  };
  const digest = await sha256(`${skill.path}\n${rendered}`);
  return { skill, rendered, digest, serverInstructions: guidance, setup };
}

async function modelFor(
  { options }: SessionServices,
  skill: Skill,
  scope: AgentScope,
): Promise<Model> {
  if (!skill.model || skill.model === "inherit" || !options.findModel) return options.model;
  const model = await options.findModel(skill.model);
  if (!model) {
    scope.notice(
      `${skill.name} asks for the model ${skill.model}, which this endpoint does not list. Using the current one.`,
    );
  }
  return model ?? options.model;
}
