import { approvalEffects, toPublicEvent } from "../api/mod.ts";
import { actionPath, oncePerText, type SessionEvent } from "../core/mod.ts";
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
import type { Note } from "../sandbox/mod.ts";
import { AgentCatalog, DEFAULT_CATALOG_BUDGET, type Plugin, SkillCatalog } from "../skill/mod.ts";
import { UndoHistory } from "../snapshot/mod.ts";
import { withoutRefusedRemedies } from "./attendance.ts";
import type { SessionOptions } from "./options.ts";
import { AgentScope } from "./scope.ts";
import { SteeringQueue } from "./steering.ts";

/** The maximum number of tools that servers accept in one request. */
export const MAX_TOOLS = 128;
const MAX_ROOT_BUILTIN_TOOLS = 10;

/** The objects that all agents of one conversation share. */
export class SessionServices {
  readonly gate: Gate;
  readonly runner: Runner;
  readonly servers: McpServerPool;
  readonly catalog: SkillCatalog;
  readonly agents = new AgentCatalog();
  /** The plugins that have hooks to run before the user's messages. */
  hookPlugins: readonly Plugin[] = [];
  readonly window: ContextWindow;
  readonly undoHistory: UndoHistory;
  /** The root agent's scope. Every subagent's scope descends from it. */
  readonly scope: AgentScope;
  readonly steering = new SteeringQueue();
  /** The compactor of each running subagent, by thread id. */
  readonly runningSubagents = new Map<string, Compactor>();
  /** The context windows of skills' own models and profiles, kept so that each is learned once. */
  readonly otherWindows = new Map<string, ContextWindow>();
  /** Emits a notice once per conversation, even if several agents or runs of a skill report it. */
  readonly noticeOnce: (text: string) => void = oncePerText((text) => this.scope.notice(text));
  /** Removes the remedies in a command's notes that nothing could approve, and tells the user. */
  readonly filterRemedies = (notes: Note[]): Note[] =>
    withoutRefusedRemedies(notes, this.options, this.runner.layer);

  constructor(
    readonly options: SessionOptions,
    readonly conversation: Conversation,
    readonly id: string,
    /** Whether to store snapshots for `/undo`, which takes disk space in the state folder. */
    undoable = false,
  ) {
    const { places, env, keys, sandbox = true, tools = [], onCommand, commands } = options;
    this.window = createContextWindow(options.contextWindow);
    this.catalog = new SkillCatalog({
      budget: options.budget ?? DEFAULT_CATALOG_BUDGET,
      maxTools: MAX_TOOLS - MAX_ROOT_BUILTIN_TOOLS - tools.length,
      activated: conversation.activatedSkills,
    });
    const skillDirs = (): string[] => [
      ...this.catalog.all.map((skill) => skill.pluginRoot ?? skill.root),
      ...new Set(this.agents.all.flatMap(({ pluginRoot }) => pluginRoot ?? [])),
      ...this.hookPlugins.map(({ root }) => root),
    ];
    const warn = (text: string): void => this.scope.notice(text);
    const withheld = (): string[] => serverTokenVariables(options.servers?.() ?? []);
    const settings = { places, env, keys, sandbox, skillDirs, withheld, onCommand, warn };
    this.runner = new Runner({ ...settings, ...commands });
    this.servers = new McpServerPool(options);
    this.gate = new Gate({
      ...options,
      readable: () => [this.runner.scratch, this.runner.layer.partsDir, ...skillDirs()],
      hasSandbox: async () => !await this.runner.noSandboxReason(),
      canFilterHosts: () => this.runner.canFilterHosts(),
      prepareUndo: (...args) => this.undoHistory.prepare(...args),
      warn,
      writable: [this.runner.temp],
      protectedPaths: () => [
        places.cache,
        ...this.runner.git.protectedPaths(),
      ],
    });
    this.undoHistory = new UndoHistory({ places, conversation: undoable ? id : undefined, warn });
    this.scope = new AgentScope(this, (event, agentId) => {
      this.#record(event);
      options.onEvent?.(event, agentId);
    });
  }

  /** Each agent needs its own instance, which tracks the instruction files that it has seen. */
  createProjectInstructions(): ProjectInstructions {
    return new ProjectInstructions({
      places: this.options.places,
      isReadDenied: (path) => this.gate.isReadDenied(path),
      canReadWithoutApproval: (path) => this.gate.canReadWithoutApproval(path),
      skillDirs: () => this.catalog.all.map((skill) => skill.pluginRoot ?? skill.root),
      notice: this.noticeOnce,
    });
  }

  #record(event: SessionEvent): void {
    if (event.type === "usage") {
      const { agent, ...usage } = event;
      this.conversation.record({ ...usage, skill: agent.at(-1) ?? "" });
    } else if (event.type === "approval") {
      this.conversation.record(approvalRecord(event));
      const paths = event.allowed ? event.actions.flatMap((it) => actionPath(it) ?? []) : [];
      for (const path of paths) this.runner.files.shareHostPath(path);
    }
  }
}

/** An approval as it is saved: in the `--json` format, without the text of written files. */
function approvalRecord(event: SessionEvent & { type: "approval" }): ConversationRecord {
  const effects = approvalEffects(event).map((effect) =>
    effect.kind === "write" ? { kind: "write", path: effect.path } : effect
  );
  return { ...toPublicEvent(event), type: "approval", effects, at: new Date() };
}
