/** Builds an agent loop, for the root agent or a subagent. */
import {
  actionPath,
  AgentLoop,
  joinParagraphs,
  type Model,
  type Tool,
  toToolResult,
} from "../core/mod.ts";
import type { SkillPaths } from "../script/mod.ts";
import { isInside, shortPath } from "../fs/mod.ts";
import { Compactor, createContextWindow, type ThreadState } from "../history/mod.ts";
import type { HookRunner } from "../hooks/mod.ts";
import type { ProjectInstructions } from "../instructions/mod.ts";
import { formatSkillList } from "../skill/mod.ts";
import type { ToolWorkspace } from "../tools/mod.ts";
import { currentAttendance } from "./attendance.ts";
import type { AgentScope } from "./scope.ts";
import type { SessionServices } from "./services.ts";
import { createRecordedThread } from "./thread.ts";

const ACTIVATED = "These skills apply to such files, and are now";

/** What one agent of a conversation is built from, apart from its system prompt and tool list. */
export interface AgentSetup {
  services: SessionServices;
  scope: AgentScope;
  thread: ThreadState;
  model: Model;
  projectInstructions: ProjectInstructions;
  /** The skill that the agent runs. A `subagent` task inherits its parent's skill and hooks. */
  skill?: SkillPaths;
  hooks?: HookRunner;
  /** The library user's tools for the root agent, or MCP tools for a skill. */
  extraTools(): readonly Tool[];
  /** The agent whose `subagent` call started this one. Absent for a skill's subagent. */
  parent?: AgentSetup;
}

/** Wires an agent loop to its saved thread, hooks, steering messages and compaction. */
export function buildAgent(
  setup: AgentSetup,
  instructions: string,
  tools: () => readonly Tool[],
): { agent: AgentLoop; compactor: Compactor } {
  const { services, scope, thread, model, projectInstructions, hooks } = setup;
  const { options, conversation, steering } = services;
  const window = model === options.model ? services.window : createContextWindow();
  const compactor = new Compactor(model, window, scope.emit);
  const pathContext = contextForPaths(setup);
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
    tools: () => tools().map((tool) => withPathContext(hooks?.wrap(tool) ?? tool, pathContext)),
    compactIfNeeded: (request, signal, overflow) =>
      compactor.compactIfNeeded(request, signal, overflow),
    onReply: (reply) => compactor.calibrate(reply),
    emit(event): void {
      if (event.type === "compacted") projectInstructions.resetAfterCompaction();
      scope.emit(event);
    },
  });
  return { agent, compactor };
}

/**
 * The folders of an agent's loaded skills, then the kept skills, then its parent's. Each group is
 * newest first.
 */
export function loadedSkillDirs({ services, thread, parent }: AgentSetup): string[] {
  const loaded = [...thread.loadedSkills.values()].reverse();
  const kept = [...services.conversation.keptSkills.values()].reverse();
  const dirs = [...loaded, ...kept].flatMap(({ dir }) => dir ?? []);
  return [...new Set([...dirs, ...parent ? loadedSkillDirs(parent) : []])];
}

/** The paths, runner, skill folders and read check for an agent's file and shell tools. */
export function createToolWorkspace(setup: AgentSetup): ToolWorkspace {
  const { services, scope, skill } = setup;
  return {
    places: services.options.places,
    runner: services.runner,
    skill,
    loadedSkillDirs: () => loadedSkillDirs(setup),
    attendance: currentAttendance(services.options),
    filterRemedies: services.filterRemedies,
    isReadDenied: (path) => services.gate.isReadDenied(path, scope.chain),
    isWriteAllowed: (path) => services.gate.isWriteAllowedByRule(path),
  };
}

/**
 * Returns a function that gives the extra context for files that the agent has just read or
 * written: the project instructions that apply to them, and the skills whose `paths` they newly
 * activate.
 */
export function contextForPaths(
  { services, scope, projectInstructions }: AgentSetup,
): (paths: string[]) => string[] {
  const { catalog, conversation, options: { places: { project } } } = services;
  let announced = conversation.activatedSkills.length;

  function activateSkills(path: string): void {
    const skills = catalog.activatedBy(shortPath(path, project)).map(({ name }) => name);
    if (skills.length === 0) return;
    conversation.record({ type: "offered", skills });
    catalog.update(catalog.all);
  }

  return (paths) => {
    paths.filter((path) => isInside(path, project)).forEach(activateSkills);
    const activated = conversation.activatedSkills.slice(announced).flatMap((name) =>
      catalog.findByName(name)
    );
    announced = conversation.activatedSkills.length;
    const asTools = scope.agent.length === 0 &&
      activated.every((it) => catalog.direct.includes(it));
    const heading = `${ACTIVATED} ${asTools ? "among your tools" : "available through use_skill"}:`;
    return [
      ...paths.flatMap((path) => projectInstructions.forPath(path)),
      ...activated.length ? [`${heading}\n${formatSkillList(activated, 200)}`] : [],
    ];
  };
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
          return { ...result, final, text: joinParagraphs(result.text, ...extra) };
        },
      };
    },
  };
}
