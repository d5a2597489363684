import type { AgentEvent, Authorize, SessionEvent, ToolContext } from "../core/mod.ts";
import type { Gate, SkillIdentity } from "../permission/mod.ts";
import type { UndoHistory } from "../snapshot/mod.ts";

export type SessionEventListener = (event: SessionEvent, label: string) => void;

/** Where one run of an agent stands among the others: whose rights it has, and who hears of it. */
export class AgentScope implements ToolContext {
  readonly authorize: Authorize;
  /** How many sub-agents of each name it has started. */
  readonly #runs = new Map<string, number>();

  constructor(
    private readonly shared: { gate: Gate; snapshots: UndoHistory },
    private readonly publish: SessionEventListener,
    /** Names the run the same way in a recording and in its replay, which call ids would not. */
    readonly label = "main",
    /** The sub-agents that it runs inside, outermost first and itself included. */
    readonly agent: readonly string[] = [],
    /** The skills among those. */
    readonly chain: readonly SkillIdentity[] = [],
  ) {
    this.authorize = shared.gate.authorizerFor(chain);
  }

  readonly emit = (happening: AgentEvent): void =>
    this.publish({ ...happening, agent: this.agent }, this.label);

  readonly wrapRun: ToolContext["wrapRun"] = (actions, signal, run) =>
    this.shared.snapshots.track(actions, this.label, signal, run);

  readonly notice = (text: string): void => this.emit({ type: "notice", text });

  /** The label for the next sub-agent of this name. Take it in the order of the calls. */
  nextChildLabel(name: string): string {
    const run = (this.#runs.get(name) ?? 0) + 1;
    this.#runs.set(name, run);
    return `${this.label}/${name}#${run}`;
  }

  /**
   * The scope of a sub-agent.
   *
   * @param who The skill that it runs, or only a name if it has the rights of this scope.
   * @param listen Hears of its events, and of those of the agents below it.
   */
  child(label: string, who: SkillIdentity | string, listen: SessionEventListener): AgentScope {
    const publish: SessionEventListener = (event, from) => {
      listen(event, from);
      this.publish(event, from);
    };
    const [name, actors] = typeof who === "string" ? [who, []] : [who.name, [who]];
    return new AgentScope(this.shared, publish, label, [...this.agent, name], [
      ...this.chain,
      ...actors,
    ]);
  }
}
