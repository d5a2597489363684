import { type Action, attempt, oneLine } from "../core/mod.ts";
import type { Places } from "../fs/mod.ts";
import type { AgentStep } from "./attribution.ts";
import { onlyReads } from "./harmless.ts";
import type { TurnRecorder } from "./turn_recorder.ts";
import type { UndoResult } from "./restore.ts";
import type { TurnReview } from "./review.ts";
import type { SnapshotLimits } from "./scan.ts";
import type { SnapshotStore } from "./store.ts";

const MAX_PROMPT = 60;

export interface UndoHistoryOptions {
  places: Places;
  /** The saved conversation's id. Without one there is no undo, and nothing is stored. */
  conversation?: string;
  /** Told once of each thing that keeps a snapshot from being taken, saved or read. */
  warn(text: string): void;
  limits?: Partial<SnapshotLimits>;
}

type Work = typeof import("./lazy.ts");

/** The changes of one conversation's turns. No fault in keeping them ever stops a turn. */
export class UndoHistory {
  readonly #warned = new Set<string>();
  #loaded?: Promise<Work & { store: SnapshotStore; limits: SnapshotLimits }>;
  #prompt = "";
  #steps: AgentStep[] = [];
  #recording?: Promise<TurnRecorder>;
  /** For each turn of this run that has not been undone, whether it changed anything. */
  #history: boolean[] = [];
  #hasOwnTurns = false;
  #tooMany?: Error;

  constructor(private readonly options: UndoHistoryOptions) {}

  /** Costs nothing until {@link track} is given a change. */
  beginTurn(prompt: string): void {
    this.#prompt = oneLine(prompt, MAX_PROMPT);
    this.#steps = [];
  }

  /** Runs an approved plan of the agent at `thread`, having first saved what it could change. */
  async track<T>(
    actions: readonly Action[],
    thread: string,
    signal: AbortSignal,
    run: () => T | Promise<T>,
  ): Promise<T> {
    const changing = actions.filter(mayWrite);
    if (changing.length === 0) return await run();
    const recording = await this.#record();
    const paths = changing.map((it) => it.kind === "write" ? it.path : undefined);
    const ends: ((() => void) | undefined)[] = [];
    for (const action of changing) {
      ends.push(
        action.kind === "write"
          ? recording?.beforeWrite(action.path)
          : await recording?.beforeCommand(
            action.kind === "command" ? action.access : undefined,
            signal,
          ),
      );
    }
    const steps = paths.map((path) => ({ thread, path, from: Date.now(), to: Infinity }));
    this.#steps.push(...steps);
    try {
      return await run();
    } catch (error) {
      this.#steps = this.#steps.filter((step) => !step.path || !steps.some((it) => it === step));
      throw error;
    } finally {
      for (const step of steps) step.to = Date.now();
      for (const end of ends) end?.();
    }
  }

  /** The short paths that the agent at `thread`, and those below it, changed from `since` on. */
  async pathsChangedBy(thread: string, since: number): Promise<string[]> {
    const { own = [], others = [] } = Object.groupBy(
      this.#steps,
      (step) => step.from >= since && `${step.thread}/`.startsWith(`${thread}/`) ? "own" : "others",
    );
    if (own.length === 0) return [];
    const { pathsChangedByAgent, limits } = await this.#load();
    const before = (await this.#recording)?.before;
    return await pathsChangedByAgent(own, others, before, { places: this.options.places, limits });
  }

  async endTurn(): Promise<void> {
    const recording = await this.#recording;
    this.#recording = undefined;
    const changed = await recording?.end() ?? false;
    this.#history.push(changed);
    this.#hasOwnTurns ||= changed;
    if (!recording) return;
    this.#tooMany ??= recording.tooMany;
    const { pruneSnapshots, store, limits } = await this.#load();
    pruneSnapshots(store.dir, limits);
  }

  /**
   * The newest turn that changed anything and has not been undone. A conversation that has had no
   * such turn gets the project's, so that a new start can undo a `knack -p`.
   */
  async reviewLastTurn(): Promise<TurnReview | undefined> {
    const { store, limits, reviewTurn, recoverUnfinishedTurn } = await this.#load();
    const { conversation, places } = this.options;
    const all = store.turnIds();
    const own = all.filter((id) => store.conversationOf(id) === conversation);
    this.#hasOwnTurns ||= own.length > 0;
    // A record that cannot be read may be this conversation's.
    const ids = all.filter((id) =>
      !this.#hasOwnTurns || own.includes(id) || !store.conversationOf(id)
    );
    let isLast = this.#history.at(-1) ?? false;
    for (const id of ids) {
      const turn = store.turn(id);
      if (!turn) {
        this.#warn(`${store.dir}/${id}.turn is damaged or from a newer knack, and was skipped.`);
        isLast = false;
      } else if (!turn.running) return reviewTurn(turn, isLast, store);
      else if (!store.isRunning(turn)) {
        const found = await recoverUnfinishedTurn(turn, store, { places, limits });
        if (found.changes.length > 0) return reviewTurn(found, false, store);
        store.dropTurn(id);
      }
    }
    return undefined;
  }

  /**
   * Puts a turn back, after which {@link reviewLastTurn} gives the one before. What failed gets one more try.
   *
   * @param overwrite The paths with a doubt that the user wants back all the same.
   */
  async undo({ turn }: TurnReview, overwrite: Iterable<string> = []): Promise<UndoResult[]> {
    const { store, restoreTurn } = await this.#load();
    const undone = restoreTurn(turn, new Set(overwrite), store);
    const changes = turn.changes.filter((_, index) => undone[index].status === "failed");
    if (changes.length > 0 && !turn.retried) {
      attempt(() => store.saveTurn({ ...turn, changes, retried: true }));
    } else {
      store.dropTurn(turn.id);
      this.#history.length = Math.max(0, this.#history.lastIndexOf(true));
    }
    return undone;
  }

  #record(): Promise<TurnRecorder> | undefined {
    const { places, conversation } = this.options;
    if (conversation === undefined) return undefined;
    const warn = (text: string): void => this.#warn(text);
    return this.#recording ??= this.#load().then(({ TurnRecorder, store, limits }) =>
      TurnRecorder.start({
        places,
        limits,
        store,
        conversation,
        prompt: this.#prompt,
        warn,
        tooMany: this.#tooMany,
      })
    );
  }

  #load(): Promise<Work & { store: SnapshotStore; limits: SnapshotLimits }> {
    const { places, limits } = this.options;
    return this.#loaded ??= import("./lazy.ts").then((work) => ({
      ...work,
      store: new work.SnapshotStore(places),
      limits: { ...work.DEFAULT_SNAPSHOT_LIMITS, ...limits },
    }));
  }

  #warn(text: string): void {
    if (!this.#warned.has(text)) this.options.warn(text);
    this.#warned.add(text);
  }
}

function mayWrite(action: Action): boolean {
  switch (action.kind) {
    case "read":
      return false;
    case "command":
      return !onlyReads(action.parsed);
    case "write":
    case "mcp-call":
    case "mcp-start":
      return true;
  }
}
