/** All that a skill's run has to wait for before its agent can start. */
import { type Model, sha256 } from "../core/mod.ts";
import { type HookContext, Hooks } from "../hooks/mod.ts";
import {
  fillHook,
  loadSkill,
  noticesOf,
  renderBody,
  type Skill,
  type SkillCall,
} from "../skill/mod.ts";
import { actorOf } from "./actor.ts";
import type { AgentSetup } from "./agent.ts";
import { equip } from "./equip.ts";
import type { Listener, Scope } from "./scope.ts";
import type { Services } from "./services.ts";
import { stageOf } from "./stage.ts";

/** A skill as it was read for one run, with its body filled in. */
export interface Reading {
  skill: Skill;
  rendered: string;
}

export interface Prepared extends Reading {
  /** A thread is continued only under the same digest. */
  digest: string;
  /** What its MCP servers say of themselves. */
  guidance: string[];
  setup: Omit<AgentSetup, "thread">;
}

/** @param listen Hears of the run's events, from its inline commands on. */
export async function prepareSkill(
  caller: AgentSetup,
  call: SkillCall,
  listen: Listener,
  signal: AbortSignal,
): Promise<Prepared> {
  const { services } = caller;
  const { name } = call.skill;
  if (caller.scope.chain.some((actor) => actor.name === name)) {
    throw new Error(`${name} is already running, and skills cannot call each other in a circle.`);
  }
  const label = caller.scope.labelFor(name);
  // Body and limits come from one reading of the file, made now.
  const { skill, document: { body } } = loadSkill(call.skill);
  for (const notice of noticesOf(skill)) services.sayOnce(notice);
  services.options.recent?.add(name);

  const home = await actorOf(skill, services.options.places);
  const scope = caller.scope.below(label, home, listen);
  const stage = stageOf(services, scope, home);
  // A plugin's hooks are not limited by the `allowed-tools` of one of its skills.
  const unlimited = { ...home, ceiling: undefined, disallowed: undefined };
  const pluginStage = stageOf(services, caller.scope.below(label, unlimited, listen), home);
  const hookContext: HookContext = {
    ...stage,
    run(hook, stdin, signal) {
      const job = { command: fillHook(hook.command, skill, stage), stdin, timeout: hook.timeout };
      return (skill.hooks.includes(hook) ? stage : pluginStage).run(job, signal);
    },
  };
  const rendered = await renderBody(body, skill, call.args, stage, signal);
  const { guidance, tools } = await equip(services, scope, { ...call, skill }, body, signal);
  const setup = {
    services,
    scope,
    skill: home,
    hooks: new Hooks(
      skill,
      [...skill.hooks, ...skill.plugin?.hooks ?? []],
      hookContext,
      caller.hooks,
    ),
    model: await modelFor(services, skill, scope),
    guide: services.guide(),
    extraTools: tools,
  };
  const digest = await sha256(`${skill.path}\n${rendered}`);
  return { skill, rendered, digest, guidance, setup };
}

async function modelFor({ options }: Services, skill: Skill, scope: Scope): Promise<Model> {
  if (!skill.model || skill.model === "inherit" || !options.modelNamed) return options.model;
  const model = await options.modelNamed(skill.model);
  if (!model) {
    scope.notice(
      `${skill.name} asks for the model ${skill.model}, which this endpoint does not list. Using the current one.`,
    );
  }
  return model ?? options.model;
}
