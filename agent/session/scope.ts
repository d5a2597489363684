import type { AgentEvent, Authorize, PerformContext, SessionEvent } from "../core/mod.ts";
import type { Gate, SkillIdentity } from "../permission/mod.ts";
import type { UndoHistory } from "../snapshot/mod.ts";

export type SessionEventListener = (event: SessionEvent, agentId: string) => void;

/**
 * An agent's position in the tree of subagents. It determines the agent's permissions, and which
 * listeners receive its events.
 */
export class AgentScope implements PerformContext {
  readonly authorize: Authorize;
  /** How many subagents this agent has started, by name. */
  readonly #runs = new Map<string, number>();

  constructor(
    private readonly shared: { gate: Gate; undoHistory: UndoHistory },
    private readonly publish: SessionEventListener,
    /** A path such as `main/pdf#1`. Unlike call ids, it is the same in a replay. */
    readonly agentId = "main",
    /** The names of the enclosing subagents, outermost first and ending with this one. */
    readonly agent: readonly string[] = [],
    /** The skills among the enclosing subagents. The tool restrictions of all of them apply. */
    readonly chain: readonly SkillIdentity[] = [],
  ) {
    this.authorize = shared.gate.authorizerFor(chain);
  }

  readonly emit = (event: AgentEvent): void =>
    this.publish({ ...event, agent: this.agent }, this.agentId);

  readonly trackChanges: PerformContext["trackChanges"] = (actions, signal, run) =>
    this.shared.undoHistory.track(actions, this.agentId, signal, run, this.chain.at(-1)?.data);

  readonly notice = (text: string): void => this.emit({ type: "notice", text });

  /** The next subagent's id. Call it in tool-call order, to keep ids deterministic. */
  nextChildId(name: string): string {
    const run = (this.#runs.get(name) ?? 0) + 1;
    this.#runs.set(name, run);
    return `${this.agentId}/${name}#${run}`;
  }

  /** The same scope, without the tool restrictions of the skills and agents of one plugin. */
  withoutRestrictionsOf(pluginRoot: string | undefined): AgentScope {
    const chain = this.chain.map((skill) =>
      pluginRoot && skill.pluginRoot === pluginRoot
        ? { ...skill, allowedTools: undefined, disallowedTools: undefined }
        : skill
    );
    return new AgentScope(this.shared, this.publish, this.agentId, this.agent, chain);
  }

  /**
   * The scope of a subagent.
   *
   * @param identity The subagent's skill, or just a name if it has the same permissions as this
   * scope.
   * @param listen Receives the events of the subagent and of its descendants.
   * @param runsAs The agent definition that the skill runs as, whose restrictions also apply.
   */
  child(
    agentId: string,
    identity: SkillIdentity | string,
    listen: SessionEventListener,
    runsAs?: SkillIdentity,
  ): AgentScope {
    const publish: SessionEventListener = (event, from) => {
      listen(event, from);
      this.publish(event, from);
    };
    const [name, skills] = typeof identity === "string"
      ? [identity, []]
      : [identity.name, [...runsAs ? [runsAs] : [], identity]];
    return new AgentScope(this.shared, publish, agentId, [...this.agent, name], [
      ...this.chain,
      ...skills,
    ]);
  }
}
