import {
  Agent,
  asResult,
  type Event,
  type Happening,
  type Message,
  type Model,
  type Progress,
  type Supervision,
  type Tool,
} from "../core/mod.ts";
import { type Env, isInside, type Places, shortPath } from "../disk/mod.ts";
import { gitPaths } from "../sandbox/mod.ts";
import { Runner, type RunnerOptions } from "../script/mod.ts";
import { type SkillHome } from "../exec/mod.ts";
import { type Change, Compactor, DEFAULT_WINDOW, type Window } from "../history/mod.ts";
import { type Actor, Gate, type GateOptions } from "../permit/mod.ts";
import { Catalog, DEFAULT_BUDGET, Guide, listSkills } from "../skill/mod.ts";
import type { Workspace } from "../tools/mod.ts";
import { Transcript } from "./transcript.ts";

/** The most that servers accept in one request. */
const MAX_TOOLS = 128;
/** The root agent's file tools and `bash`, with `find_skill` and `use_skill`. */
const OWN_TOOLS = 8;

const WOKEN = "These skills apply to such files, and are now";

export interface TeamOptions
  extends
    Pick<GateOptions, "person" | "allow" | "deny" | "yes" | "approvals">,
    Pick<RunnerOptions, "onCommand"> {
  places: Places;
  env: Env;
  /** The model key, to keep from commands. */
  key?: string;
  model: Model;
  /** The model that a skill asks for, or undefined if the endpoint lacks it. */
  modelNamed?(name: string): Promise<Model | undefined>;
  /** More tools for the root agent. */
  tools?: readonly Tool[];
  sandbox?: boolean;
  maxSteps?: number;
  contextWindow?: number;
  budget?: number;
  /** Further settings for commands. */
  commands?: Partial<RunnerOptions>;
  onEvent?(event: Event): void;
  onProgress?(progress: Progress): void;
}

/** An agent's place among the others. */
export interface Post extends Supervision {
  /** The skills that it runs inside, outermost first. */
  chain: readonly Actor[];
  thread: string;
  /** Hears of its events and of those of the agents below it. */
  publish(event: Event): void;
}

export interface Assignment {
  post: Post;
  model: Model;
  guide: Guide;
  instructions: string;
  tools(): readonly Tool[];
  messages?: Message[];
}

/** What the agents of one conversation share, and the making of each. */
export class Team {
  readonly gate: Gate;
  readonly runner: Runner;
  readonly catalog: Catalog;
  readonly window: Window;
  readonly transcript = new Transcript();
  /** What the file tools have changed in this turn. */
  changes: (Change & { thread: string })[] = [];
  readonly #runs = new Map<string, number>();

  constructor(readonly options: TeamOptions) {
    const { places, env, key, sandbox = true, tools = [], onCommand } = options;
    this.window = { tokens: options.contextWindow ?? DEFAULT_WINDOW };
    this.catalog = new Catalog(
      options.budget ?? DEFAULT_BUDGET,
      MAX_TOOLS - OWN_TOOLS - tools.length,
    );
    const skillDirs = (): string[] =>
      this.catalog.all.map((skill) =>
        skill.source === "command" ? skill.path : skill.pluginRoot ?? skill.dir
      );
    this.runner = new Runner({
      places,
      env,
      key,
      sandbox,
      skillDirs,
      onCommand,
      ...options.commands,
    });
    this.gate = new Gate({
      ...options,
      readable: () => [this.runner.scratch, ...skillDirs()],
      writable: [this.runner.temp],
      guarded: () => [
        places.cache,
        ...[places.project, ...places.added].flatMap((dir) => gitPaths(dir).guarded),
      ],
    });
  }

  post(chain: readonly Actor[], thread: string, publish: Post["publish"]): Post {
    const agent = chain.map((actor) => actor.name);
    return {
      chain,
      thread,
      publish,
      permit: this.gate.permitFor(chain),
      emit: (happening) => publish({ ...happening, agent }),
    };
  }

  /** Names a skill's run the same way in a recording and in its replay, which call ids would not. */
  threadFor(caller: Post, skill: string): string {
    const thread = `${caller.thread}/${skill}`;
    this.#runs.set(thread, (this.#runs.get(thread) ?? 0) + 1);
    return `${thread}#${this.#runs.get(thread)}`;
  }

  workspace({ thread }: Post, skill?: SkillHome): Workspace {
    return {
      places: this.options.places,
      runner: this.runner,
      skill,
      hides: (path) => this.gate.hides(path),
      onChange: (change) => this.changes.push({ ...change, thread }),
    };
  }

  guide(): Guide {
    return new Guide(this.options.places.project, (path) => this.gate.hides(path));
  }

  /** Wakes the skills that an earlier part of this conversation was told of. */
  recall(messages: readonly Message[]): void {
    for (const { text } of messages.filter(({ role }) => role === "tool")) {
      const listed = text.split(WOKEN)[1]?.matchAll(/^- (\S+): /gm) ?? [];
      this.catalog.woken.push(...[...listed].map(([, name]) => name));
    }
  }

  /** Makes an agent. The root agent and every sub-agent differ only in their assignment. */
  agent(
    { post, model, guide, instructions, tools, messages }: Assignment,
  ): { agent: Agent; compactor: Compactor } {
    const window = model === this.options.model ? this.window : { tokens: DEFAULT_WINDOW };
    const compactor = new Compactor(model, window, post.emit);
    const news = this.#news(guide, post);
    const agent = new Agent({
      thread: post.thread,
      model,
      instructions,
      messages,
      maxSteps: this.options.maxSteps,
      permit: post.permit,
      progress: (id, text) =>
        this.options.onProgress?.({ agent: post.chain.map((actor) => actor.name), id, text }),
      tools: () => tools().map((tool) => withNews(tool, news)),
      fit: (request, signal, overflow) => compactor.fit(request, signal, overflow),
      emit(happening: Happening): void {
        if (happening.type === "usage") compactor.counted(happening.input);
        if (happening.type === "compacted") guide.forget();
        post.emit(happening);
      },
    });
    return { agent, compactor };
  }

  /** What an agent is to be told once it has touched these files: instructions, and skills that woke. */
  #news(guide: Guide, post: Post): (paths: string[]) => string[] {
    const { catalog, options: { places: { project } } } = this;
    let told = catalog.woken.length;
    return (paths) => {
      for (const path of paths) {
        if (isInside(path, project)) catalog.touch(shortPath(path, project));
      }
      const woken = catalog.woken.slice(told).flatMap((name) => catalog.named(name));
      told = catalog.woken.length;
      const asTools = post.chain.length === 0 &&
        woken.every((skill) => catalog.direct.includes(skill));
      const heading = `${WOKEN} ${asTools ? "among your tools" : "there for use_skill"}:`;
      return [
        ...paths.flatMap((path) => guide.touched(path)),
        ...woken.length ? [`${heading}\n${listSkills(woken, 200)}`] : [],
      ];
    };
  }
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
          const paths = plan.effects.flatMap((effect) =>
            effect.kind === "run" ? [] : [effect.path]
          );
          return { ...result, text: [result.text, ...news(paths)].join("\n\n") };
        },
      };
    },
  };
}
