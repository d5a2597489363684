import { toEffect, toPublicEvent } from "../api/mod.ts";
import type { SessionEvent } from "../core/mod.ts";
import { Runner } from "../exec/mod.ts";
import {
  type Compactor,
  type ContextWindow,
  type Conversation,
  type ConversationRecord,
  createContextWindow,
} from "../history/mod.ts";
import { ProjectInstructions } from "../instructions/mod.ts";
import { McpServerPool, serverTokenVariables } from "../mcp/mod.ts";
import { Gate } from "../permission/mod.ts";
import { findGitPaths } from "../sandbox/mod.ts";
import { Catalog, DEFAULT_CATALOG_BUDGET } from "../skill/mod.ts";
import { UndoHistory } from "../snapshot/mod.ts";
import { SteeringQueue } from "./steering.ts";
import type { SessionOptions } from "./options.ts";
import { AgentScope } from "./scope.ts";

/** The most that servers accept in one request. */
export const MAX_TOOLS = 128;
/** The root agent's built-in tools, when it has them all. */
const OWN_TOOLS = 11;

/** What all agents of one conversation share. */
export class SessionServices {
  readonly gate: Gate;
  readonly runner: Runner;
  readonly servers: McpServerPool;
  readonly catalog: Catalog;
  readonly window: ContextWindow;
  readonly snapshots: UndoHistory;
  /** The root agent's, from which every other derives. */
  readonly scope: AgentScope;
  readonly steering = new SteeringQueue();
  /** The sub-agents that are working now, by their threads. */
  readonly runningSubagents = new Map<string, Compactor>();
  readonly #said = new Set<string>();

  constructor(
    readonly options: SessionOptions,
    readonly conversation: Conversation,
    readonly id: string,
    /** Whether turns can be undone, which takes room in the state folder. */
    undoable = false,
  ) {
    const { places, env, key, sandbox = true, tools = [], onCommand, commands } = options;
    this.window = createContextWindow(options.contextWindow);
    this.catalog = new Catalog({
      budget: options.budget ?? DEFAULT_CATALOG_BUDGET,
      maxTools: MAX_TOOLS - OWN_TOOLS - tools.length,
      activated: conversation.activatedSkills,
      recent: () => options.recent?.list() ?? [],
    });
    const skillDirs = (): string[] =>
      this.catalog.all.map((skill) => skill.pluginRoot ?? skill.root);
    const warn = (text: string): void => this.scope.notice(text);
    const withheld = (): string[] => serverTokenVariables(options.servers?.() ?? []);
    const settings = { places, env, key, sandbox, skillDirs, withheld, onCommand, warn };
    this.runner = new Runner({ ...settings, ...commands });
    this.servers = new McpServerPool(options);
    this.gate = new Gate({
      ...options,
      readable: () => [this.runner.scratch, this.runner.layer.partsDir, ...skillDirs()],
      hasSandbox: async () => !await this.runner.noSandboxReason(),
      warn,
      writable: [this.runner.temp],
      guarded: () => [
        places.cache,
        ...[places.project, ...places.added].flatMap((dir) => findGitPaths(dir).protectedPaths),
      ],
    });
    this.snapshots = new UndoHistory({ places, conversation: undoable ? id : undefined, warn });
    this.scope = new AgentScope(this, (event, label) => {
      this.#record(event);
      options.onEvent?.(event, label);
    });
  }

  /** Hands out the project's instructions to one more agent. */
  createProjectInstructions(): ProjectInstructions {
    return new ProjectInstructions({
      places: this.options.places,
      isReadDenied: (path) => this.gate.isReadDenied(path),
      canReadWithoutApproval: (path) => this.gate.canReadWithoutApproval(path),
      notice: (text) => this.noticeOnce(text),
    });
  }

  /** A notice that every agent, or every run of a skill, would give again. */
  noticeOnce(text: string): void {
    if (!this.#said.has(text)) this.scope.notice(text);
    this.#said.add(text);
  }

  #record(event: SessionEvent): void {
    if (event.type === "usage") {
      const { input, output } = event;
      this.conversation.record({ type: "usage", skill: event.agent.at(-1) ?? "", input, output });
    } else if (event.type === "approval") {
      this.conversation.record(approvalRecord(event));
    }
  }
}

/** An approval as it is saved: in the released `--json` format, without the text of written files. */
function approvalRecord(event: SessionEvent & { type: "approval" }): ConversationRecord {
  const effects = event.actions.map(toEffect).map((effect) =>
    effect.kind === "write" ? { kind: "write", path: effect.path } : effect
  );
  return { ...toPublicEvent(event), type: "approval", effects, at: new Date() };
}
