/** Makes an agent. The root agent and every sub-agent differ only in their setup. */
import { actionPath, Agent, asResult, type Model, paragraphs, type Tool } from "../core/mod.ts";
import type { SkillHome } from "../exec/mod.ts";
import { isInside, shortPath } from "../fs/mod.ts";
import { Compactor, type ThreadState, windowOf } from "../history/mod.ts";
import type { Hooks } from "../hooks/mod.ts";
import type { Guide } from "../instructions/mod.ts";
import { listSkills } from "../skill/mod.ts";
import type { Workspace } from "../tools/mod.ts";
import type { Scope } from "./scope.ts";
import type { Services } from "./services.ts";
import { recordedThread } from "./thread.ts";

const WOKEN = "These skills apply to such files, and are now";

export interface AgentSetup {
  services: Services;
  scope: Scope;
  thread: ThreadState;
  model: Model;
  guide: Guide;
  /** The skill whose files and rights it works with, and that skill's hooks. */
  skill?: SkillHome;
  hooks?: Hooks;
  /** Its tools besides the built-in ones. */
  extraTools(): readonly Tool[];
  /** The agent that it runs an errand for. */
  employer?: AgentSetup;
}

export function createAgent(
  setup: AgentSetup,
  instructions: string,
  tools: () => readonly Tool[],
): { agent: Agent; compactor: Compactor } {
  const { services, scope, thread, model, guide, hooks } = setup;
  const { options, conversation, interjections } = services;
  const window = model === options.model ? services.window : windowOf();
  const compactor = new Compactor(model, window, scope.emit);
  const news = newsFor(setup);
  const agent = new Agent({
    ...scope,
    model,
    instructions,
    maxSteps: options.maxSteps,
    inbox: interjections.inbox(thread === conversation.root),
    thread: recordedThread(
      conversation,
      thread,
      (id, text) => options.onProgress?.({ agent: scope.agent, thread: scope.label, id, text }),
    ),
    tools: () => tools().map((tool) => withNews(hooks?.around(tool) ?? tool, news)),
    fit: (request, signal, overflow) => compactor.fit(request, signal, overflow),
    measure: (reply) => compactor.measure(reply),
    emit(happening): void {
      if (happening.type === "compacted") guide.forget();
      scope.emit(happening);
    },
  });
  return { agent, compactor };
}

/** The folders of the skills whose text an agent holds besides its own, newest first. */
export function borrowedBy({ services, thread, employer }: AgentSetup): string[] {
  const loaded = [...thread.loaded.values()].reverse();
  const kept = [...services.conversation.kept.values()].reverse();
  const dirs = [...loaded, ...kept].flatMap(({ dir }) => dir ?? []);
  return [...new Set([...dirs, ...employer ? borrowedBy(employer) : []])];
}

export function workspaceOf(setup: AgentSetup): Workspace {
  const { services, scope, skill } = setup;
  return {
    places: services.options.places,
    runner: services.runner,
    skill,
    borrowed: () => borrowedBy(setup),
    hides: (path) => services.gate.hides(path, scope.chain),
  };
}

/** What an agent is to be told once it has touched these files: instructions, and skills that woke. */
export function newsFor({ services, scope, guide }: AgentSetup): (paths: string[]) => string[] {
  const { catalog, conversation, options: { places: { project } } } = services;
  let told = conversation.offered.length;

  function wake(path: string): void {
    const skills = catalog.wokenBy(shortPath(path, project)).map(({ name }) => name);
    if (skills.length === 0) return;
    conversation.record({ type: "offered", skills });
    catalog.update(catalog.all);
  }

  return (paths) => {
    paths.filter((path) => isInside(path, project)).forEach(wake);
    const woken = conversation.offered.slice(told).flatMap((name) => catalog.named(name));
    told = conversation.offered.length;
    const asTools = scope.agent.length === 0 && woken.every((it) => catalog.direct.includes(it));
    const heading = `${WOKEN} ${asTools ? "among your tools" : "there for use_skill"}:`;
    return [
      ...paths.flatMap((path) => guide.touched(path)),
      ...woken.length ? [`${heading}\n${listSkills(woken, 200)}`] : [],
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
          const result = asResult(await plan.run(signal));
          const told = news(plan.actions.flatMap((action) => actionPath(action) ?? []));
          const final = result.final &&
            { ...result.final, receipt: paragraphs(result.final.receipt, ...told) };
          return { ...result, final, text: paragraphs(result.text, ...told) };
        },
      };
    },
  };
}
