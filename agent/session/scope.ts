import type { Authorize, Event, Happening, Supervision } from "../core/mod.ts";
import type { Actor, Gate } from "../permission/mod.ts";
import type { Snapshots } from "../snapshot/mod.ts";

export type Listener = (event: Event, label: string) => void;

/** Where one run of an agent stands among the others: whose rights it has, and who hears of it. */
export class Scope implements Supervision {
  readonly authorize: Authorize;
  /** How many sub-agents of each name it has started. */
  readonly #runs = new Map<string, number>();

  constructor(
    private readonly shared: { gate: Gate; snapshots: Snapshots },
    private readonly publish: Listener,
    /** Names the run the same way in a recording and in its replay, which call ids would not. */
    readonly label = "main",
    /** The sub-agents that it runs inside, outermost first and itself included. */
    readonly agent: readonly string[] = [],
    /** The skills among those. */
    readonly chain: readonly Actor[] = [],
  ) {
    this.authorize = shared.gate.authorizerFor(chain);
  }

  readonly emit = (happening: Happening): void =>
    this.publish({ ...happening, agent: this.agent }, this.label);

  readonly around: Supervision["around"] = (actions, signal, run) =>
    this.shared.snapshots.around(actions, this.label, signal, run);

  readonly notice = (text: string): void => this.emit({ type: "notice", text });

  /** The label for the next sub-agent of this name. Take it in the order of the calls. */
  labelFor(name: string): string {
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
  below(label: string, who: Actor | string, listen: Listener): Scope {
    const publish: Listener = (event, from) => {
      listen(event, from);
      this.publish(event, from);
    };
    const [name, actors] = typeof who === "string" ? [who, []] : [who.name, [who]];
    return new Scope(this.shared, publish, label, [...this.agent, name], [
      ...this.chain,
      ...actors,
    ]);
  }
}
