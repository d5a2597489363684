import { toEffect, toPublicEvent } from "../api/mod.ts";
import type { Event } from "../core/mod.ts";
import { Runner } from "../exec/mod.ts";
import {
  type Compactor,
  type Conversation,
  type Entry,
  type Window,
  windowOf,
} from "../history/mod.ts";
import { Guide } from "../instructions/mod.ts";
import { Servers, tokenVariables } from "../mcp/mod.ts";
import { Gate } from "../permission/mod.ts";
import { gitPaths } from "../sandbox/mod.ts";
import { Catalog, DEFAULT_BUDGET } from "../skill/mod.ts";
import { Snapshots } from "../snapshot/mod.ts";
import { Interjections } from "./interjections.ts";
import type { SessionOptions } from "./options.ts";
import { Scope } from "./scope.ts";

/** The most that servers accept in one request. */
export const MAX_TOOLS = 128;
/** The root agent's built-in tools, when it has them all. */
const OWN_TOOLS = 11;

/** What all agents of one conversation share. */
export class Services {
  readonly gate: Gate;
  readonly runner: Runner;
  readonly servers: Servers;
  readonly catalog: Catalog;
  readonly window: Window;
  readonly snapshots: Snapshots;
  /** The root agent's, from which every other derives. */
  readonly scope: Scope;
  readonly interjections = new Interjections();
  /** The sub-agents that are working now, by their threads. */
  readonly busy = new Map<string, Compactor>();
  readonly #said = new Set<string>();

  constructor(
    readonly options: SessionOptions,
    readonly conversation: Conversation,
    readonly id: string,
    /** Whether turns can be undone, which takes room in the state folder. */
    undoable = false,
  ) {
    const { places, env, key, sandbox = true, tools = [], onCommand, commands } = options;
    this.window = windowOf(options.contextWindow);
    this.catalog = new Catalog({
      budget: options.budget ?? DEFAULT_BUDGET,
      maxTools: MAX_TOOLS - OWN_TOOLS - tools.length,
      woken: conversation.offered,
      recent: () => options.recent?.list() ?? [],
    });
    const skillDirs = (): string[] =>
      this.catalog.all.map((skill) => skill.pluginRoot ?? skill.root);
    const warn = (text: string): void => this.scope.notice(text);
    const withheld = (): string[] => tokenVariables(options.servers?.() ?? []);
    const settings = { places, env, key, sandbox, skillDirs, withheld, onCommand, warn };
    this.runner = new Runner({ ...settings, ...commands });
    this.servers = new Servers(options);
    this.gate = new Gate({
      ...options,
      readable: () => [this.runner.scratch, this.runner.layer.parts, ...skillDirs()],
      confined: async () => !await this.runner.whyUnconfined(),
      warn,
      writable: [this.runner.temp],
      guarded: () => [
        places.cache,
        ...[places.project, ...places.added].flatMap((dir) => gitPaths(dir).guarded),
      ],
    });
    this.snapshots = new Snapshots({ places, conversation: undoable ? id : undefined, warn });
    this.scope = new Scope(this, (event, label) => {
      this.#record(event);
      options.onEvent?.(event, label);
    });
  }

  /** Hands out the project's instructions to one more agent. */
  guide(): Guide {
    return new Guide({
      places: this.options.places,
      hides: (path) => this.gate.hides(path),
      readsFreely: (path) => this.gate.readsFreely(path),
      notice: (text) => this.sayOnce(text),
    });
  }

  /** A notice that every agent, or every run of a skill, would give again. */
  sayOnce(text: string): void {
    if (!this.#said.has(text)) this.scope.notice(text);
    this.#said.add(text);
  }

  #record(event: Event): void {
    if (event.type === "usage") {
      const { input, output } = event;
      this.conversation.record({ type: "usage", skill: event.agent.at(-1) ?? "", input, output });
    } else if (event.type === "approval") {
      this.conversation.record(approvalRecord(event));
    }
  }
}

/** An approval as it is saved: in the released `--json` format, without the text of written files. */
function approvalRecord(event: Event & { type: "approval" }): Entry {
  const effects = event.actions.map(toEffect).map((effect) =>
    effect.kind === "write" ? { kind: "write", path: effect.path } : effect
  );
  return { ...toPublicEvent(event), type: "approval", effects, at: new Date() };
}
