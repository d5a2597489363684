/** Builds an agent loop, for the root agent or a subagent. */
import {
  actionPath,
  AgentLoop,
  joinParagraphs,
  type Model,
  type ModelRequest,
  requestTokens,
  resultDisplay,
  type Tool,
  toolTokens,
  toToolResult,
} from "../core/mod.ts";
import type { SkillPaths } from "../script/mod.ts";
import { isInside, shortPath } from "../fs/mod.ts";
import { Compactor, type ContextWindow, type ThreadState } from "../history/mod.ts";
import type { HookRunner } from "../hooks/mod.ts";
import type { ProjectInstructions } from "../instructions/mod.ts";
import { formatSkillList, type Skill } from "../skill/mod.ts";
import type { ToolWorkspace } from "../tools/mod.ts";
import { describeMemoryFile } from "./memory.ts";
import type { SkillProfile } from "./options.ts";
import type { RunTracker } from "./report.ts";
import type { AgentScope } from "./scope.ts";
import type { SessionServices } from "./services.ts";
import { createRecordedThread } from "./thread.ts";

const ACTIVATED = "These skills apply to files in use, and are available through use_skill:";

/** Adds an agent's hooks and path context to a tool. */
export type ToolWrapper = (tool: Tool) => Tool;

/** An agent's tools, already wrapped. */
export interface AgentTools {
  /** The tools for a request to a model whose context window has this many tokens. */
  list(window: number): Tool[];
  /** A tool that answers to a call although requests do not list it. */
  findUnlisted(name: string): Tool | undefined;
}

/** The library user's tools for the root agent, or MCP tools for a skill. */
export interface ExtraTools {
  /** Like {@link AgentTools.list}. Each tool that runs must have passed through `wrap`. */
  list(window: number, wrap: ToolWrapper): Tool[];
  /** The result is not wrapped. */
  findUnlisted?(name: string): Tool | undefined;
}

/** What one agent of a conversation is built from, apart from its system prompt and tool list. */
export interface AgentSetup {
  services: SessionServices;
  scope: AgentScope;
  thread: ThreadState;
  model: Model;
  window: ContextWindow;
  /** The profile that the user assigned to the agent's skill, or to a skill that called it. */
  profile?: SkillProfile;
  projectInstructions: ProjectInstructions;
  /** The skill that the agent runs. A `subagent` task inherits its parent's skill and hooks. */
  skill?: SkillPaths;
  hooks?: HookRunner;
  extraTools: ExtraTools;
  /** The agent definitions that the description of its `subagent` tool lists. */
  knownAgents(): readonly Skill[];
  /** The agent whose `subagent` call started this one. Absent for a skill's subagent. */
  parent?: AgentSetup;
  /** Absent for the root agent. */
  tracker?: RunTracker;
}

/** Wires an agent loop to its saved thread, hooks, steering messages and compaction. */
export function buildAgent(
  setup: AgentSetup,
  instructions: string,
  tools: AgentTools,
): { agent: AgentLoop; compactor: Compactor } {
  const { services, scope, thread, model, window, projectInstructions } = setup;
  const { options, conversation, steering } = services;
  const compactor = new Compactor(model, window, scope.emit);
  let latest: ModelRequest;
  const agent = new AgentLoop({
    ...scope,
    model,
    instructions,
    maxSteps: options.maxSteps,
    inbox: steering.inbox(thread === conversation.root),
    thread: createRecordedThread(
      conversation,
      thread,
      (id, text) => options.onProgress?.({ agent: scope.agent, agentId: scope.agentId, id, text }),
    ),
    tools: () => tools.list(window.tokens),
    findUnlistedTool: tools.findUnlisted,
    compactIfNeeded: (request, signal, overflow) =>
      compactor.compactIfNeeded(latest = request, signal, overflow),
    shrinkTools(overflow): boolean {
      compactor.calibrateFromOverflow(overflow, requestTokens(latest));
      return toolTokens(tools.list(window.tokens)) < toolTokens(latest.tools);
    },
    onReply: (reply) => compactor.calibrate(reply),
    onReasoning: options.onReasoning &&
      ((text) => options.onReasoning?.({ agent: scope.agent, agentId: scope.agentId, text })),
    emit(event): void {
      if (event.type === "compacted") projectInstructions.resetAfterCompaction();
      scope.emit(event);
    },
  });
  return { agent, compactor };
}

/**
 * The folders of an agent's loaded skills, then the kept skills, then its parent's skills. Each
 * group is newest first.
 */
export function loadedSkillDirs({ services, thread, skill, parent }: AgentSetup): string[] {
  const loaded = [...thread.loadedSkills.values()].reverse();
  const kept = [...services.conversation.keptSkills.values()].reverse();
  const dirs = [...loaded, ...kept].flatMap(({ dir }) => dir ?? []);
  const parentSkill = parent?.skill && parent.skill !== skill ? [parent.skill.dir] : [];
  return [...new Set([...dirs, ...parentSkill, ...parent ? loadedSkillDirs(parent) : []])];
}

/** The paths, runner, skill folders and read check for an agent's file and shell tools. */
export function createToolWorkspace(setup: AgentSetup): ToolWorkspace {
  const { services, scope, skill } = setup;
  return {
    places: services.options.places,
    runner: services.runner,
    skill,
    profile: setup.profile?.name,
    loadedSkillDirs: () => loadedSkillDirs(setup),
    filterRemedies: services.filterRemedies,
    isReadDenied: (path) => services.gate.isReadDenied(path, scope.chain),
    isWriteAllowed: (path) => services.gate.isWriteAllowedByRule(path),
  };
}

/**
 * Returns a function that gives the extra context for files that the agent has just read or
 * written: the project instructions that apply to them, and the skills whose `paths` they newly
 * activate. After a compaction, it names all activated skills again.
 */
export function contextForPaths(
  { services, thread, projectInstructions }: AgentSetup,
): (paths: string[]) => string[] {
  const { catalog, conversation, options: { places: { project } } } = services;
  let announced = conversation.activatedSkills.length;
  let { compactions } = thread;

  function activateSkills(path: string): void {
    const skills = catalog.activatedBy(shortPath(path, project)).map(({ name }) => name);
    if (skills.length === 0) return;
    conversation.record({ type: "offered", skills });
    catalog.update(catalog.all);
  }

  return (paths) => {
    paths.filter((path) => isInside(path, project)).forEach(activateSkills);
    if (compactions !== thread.compactions) [announced, compactions] = [0, thread.compactions];
    const activated = conversation.activatedSkills.slice(announced).flatMap((name) =>
      catalog.findByName(name)
    );
    announced = conversation.activatedSkills.length;
    return [
      ...paths.flatMap((path) => projectInstructions.forPath(path)),
      ...paths.flatMap((path) => describeMemoryFile(path, services.options.places) ?? []),
      ...activated.length ? [`${ACTIVATED}\n${formatSkillList(activated, 200)}`] : [],
    ];
  };
}

/** Each agent needs its own wrapper, which tracks the skills that it has announced. */
export function createToolWrapper(setup: AgentSetup): ToolWrapper {
  const pathContext = contextForPaths(setup);
  return (tool) => withPathContext(setup.hooks?.wrap(tool) ?? tool, pathContext);
}

/** Wraps a tool so that its result ends with the extra context for the files that it touched. */
function withPathContext(tool: Tool, pathContext: (paths: string[]) => string[]): Tool {
  return {
    ...tool,
    async plan(input, context) {
      const plan = await tool.plan(input, context);
      return {
        ...plan,
        async run(signal, grant) {
          const result = toToolResult(await plan.run(signal, grant));
          const extra = pathContext(plan.actions.flatMap((action) => actionPath(action) ?? []));
          const final = result.final &&
            { ...result.final, receipt: joinParagraphs(result.final.receipt, ...extra) };
          const display = extra.length > 0 ? resultDisplay(result) : result.display;
          return { ...result, final, display, text: joinParagraphs(result.text, ...extra) };
        },
      };
    },
  };
}
