/** Makes an agent. The root agent and every sub-agent differ only in their setup. */
import {
  actionPath,
  AgentLoop,
  joinParagraphs,
  type Model,
  type Tool,
  toToolResult,
} from "../core/mod.ts";
import type { SkillPaths } from "../exec/mod.ts";
import { isInside, shortPath } from "../fs/mod.ts";
import { Compactor, createContextWindow, type ThreadState } from "../history/mod.ts";
import type { HookRunner } from "../hooks/mod.ts";
import type { ProjectInstructions } from "../instructions/mod.ts";
import { formatSkillList } from "../skill/mod.ts";
import type { Workspace } from "../tools/mod.ts";
import type { AgentScope } from "./scope.ts";
import type { SessionServices } from "./services.ts";
import { createRecordedThread } from "./thread.ts";

const WOKEN = "These skills apply to such files, and are now";

export interface AgentSetup {
  services: SessionServices;
  scope: AgentScope;
  thread: ThreadState;
  model: Model;
  projectInstructions: ProjectInstructions;
  /** The skill whose files and rights it works with, and that skill's hooks. */
  skill?: SkillPaths;
  hooks?: HookRunner;
  /** Its tools besides the built-in ones. */
  extraTools(): readonly Tool[];
  /** The agent that it runs an errand for. */
  parent?: AgentSetup;
}

export function buildAgent(
  setup: AgentSetup,
  instructions: string,
  tools: () => readonly Tool[],
): { agent: AgentLoop; compactor: Compactor } {
  const { services, scope, thread, model, projectInstructions: guide, hooks } = setup;
  const { options, conversation, steering: interjections } = services;
  const window = model === options.model ? services.window : createContextWindow();
  const compactor = new Compactor(model, window, scope.emit);
  const news = contextForPaths(setup);
  const agent = new AgentLoop({
    ...scope,
    model,
    instructions,
    maxSteps: options.maxSteps,
    inbox: interjections.inbox(thread === conversation.root),
    thread: createRecordedThread(
      conversation,
      thread,
      (id, text) => options.onProgress?.({ agent: scope.agent, thread: scope.label, id, text }),
    ),
    tools: () => tools().map((tool) => withNews(hooks?.wrap(tool) ?? tool, news)),
    compactIfNeeded: (request, signal, overflow) =>
      compactor.compactIfNeeded(request, signal, overflow),
    onReply: (reply) => compactor.calibrate(reply),
    emit(happening): void {
      if (happening.type === "compacted") guide.resetAfterCompaction();
      scope.emit(happening);
    },
  });
  return { agent, compactor };
}

/** The folders of the skills whose text an agent holds besides its own, newest first. */
export function loadedSkillDirs({ services, thread, parent: employer }: AgentSetup): string[] {
  const loaded = [...thread.loadedSkills.values()].reverse();
  const kept = [...services.conversation.keptSkills.values()].reverse();
  const dirs = [...loaded, ...kept].flatMap(({ dir }) => dir ?? []);
  return [...new Set([...dirs, ...employer ? loadedSkillDirs(employer) : []])];
}

export function createWorkspace(setup: AgentSetup): Workspace {
  const { services, scope, skill } = setup;
  return {
    places: services.options.places,
    runner: services.runner,
    skill,
    loadedSkillDirs: () => loadedSkillDirs(setup),
    isReadDenied: (path) => services.gate.isReadDenied(path, scope.chain),
  };
}

/** What an agent is to be told once it has touched these files: instructions, and skills that woke. */
export function contextForPaths(
  { services, scope, projectInstructions: guide }: AgentSetup,
): (paths: string[]) => string[] {
  const { catalog, conversation, options: { places: { project } } } = services;
  let told = conversation.activatedSkills.length;

  function wake(path: string): void {
    const skills = catalog.activatedBy(shortPath(path, project)).map(({ name }) => name);
    if (skills.length === 0) return;
    conversation.record({ type: "offered", skills });
    catalog.update(catalog.all);
  }

  return (paths) => {
    paths.filter((path) => isInside(path, project)).forEach(wake);
    const woken = conversation.activatedSkills.slice(told).flatMap((name) =>
      catalog.findByName(name)
    );
    told = conversation.activatedSkills.length;
    const asTools = scope.agent.length === 0 && woken.every((it) => catalog.direct.includes(it));
    const heading = `${WOKEN} ${asTools ? "among your tools" : "there for use_skill"}:`;
    return [
      ...paths.flatMap((path) => guide.forPath(path)),
      ...woken.length ? [`${heading}\n${formatSkillList(woken, 200)}`] : [],
    ];
  };
}

function withNews(tool: Tool, news: (paths: string[]) => string[]): Tool {
  return {
    ...tool,
    async plan(input, context) {
      const plan = await tool.plan(input, context);
      return {
        ...plan,
        async run(signal) {
          const result = toToolResult(await plan.run(signal));
          const told = news(plan.actions.flatMap((action) => actionPath(action) ?? []));
          const final = result.final &&
            { ...result.final, receipt: joinParagraphs(result.final.receipt, ...told) };
          return { ...result, final, text: joinParagraphs(result.text, ...told) };
        },
      };
    },
  };
}
