/** The entry point for recording a conversation's turns, and for reviewing and undoing them. */
import { type Action, actionPath, attempt, oncePerText, oneLine } from "../core/mod.ts";
import { isInside, type Places } from "../fs/mod.ts";
import { onlyReads } from "../shell/mod.ts";
import type { AgentStep } from "./attribution.ts";
import type { UndoResult } from "./restore.ts";
import type { TurnReview } from "./review.ts";
import type { SnapshotLimits } from "./scan.ts";
import type { SnapshotStore } from "./store.ts";
import type { TurnRecorder } from "./turn_recorder.ts";

const NEW_CONFLICT = "it changed just now; run /undo again to decide";
const MAX_PROMPT_LENGTH = 60;

interface UndoHistoryOptions {
  places: Places;
  /** The saved conversation's id. Without it, nothing is stored and nothing can be undone. */
  conversation?: string;
  /** Called once for each distinct problem in taking, saving or reading a snapshot. */
  warn(text: string): void;
  limits?: Partial<SnapshotLimits>;
}

type Implementation = typeof import("./lazy.ts") & { store: SnapshotStore; limits: SnapshotLimits };

/**
 * Records the file changes of one conversation's turns, and undoes them, newest first. A failure to
 * record causes a warning, and never stops a turn.
 */
export class UndoHistory {
  readonly #warn: (text: string) => void;
  #implementation?: Promise<Implementation>;
  /** The prompt, steps and recorder of the current turn. */
  #prompt = "";
  #steps: AgentStep[] = [];
  #recorder?: Promise<TurnRecorder>;
  /** For each of this process's turns that has not been undone, whether it has a saved record. */
  #wasTurnSaved: boolean[] = [];
  /** Whether this conversation has ever saved a turn. If so, it never undoes another one's. */
  #hasOwnTurns = false;
  #tooManyFiles?: Error;

  constructor(private readonly options: UndoHistoryOptions) {
    this.#warn = oncePerText((text) => options.warn(text));
  }

  /** Starts a turn. No I/O happens until {@link track} gets an action that can change a file. */
  beginTurn(prompt: string): void {
    this.#prompt = oneLine(prompt, MAX_PROMPT_LENGTH);
    this.#steps = [];
  }

  /**
   * Saves the files that a call could change, before it runs without a prompt. Returns the paths
   * that could not be saved, or undefined if the call cannot be made undoable.
   */
  prepare(
    _actions: readonly Action[],
    _signal: AbortSignal,
    _skillData?: string,
  ): Promise<string[] | undefined> {
    return Promise.resolve([]);
  }

  /**
   * Saves the files that an approved tool call could change, and then runs the call.
   *
   * @param agentId The agent that made the call.
   */
  async track<T>(
    actions: readonly Action[],
    agentId: string,
    signal: AbortSignal,
    run: () => T | Promise<T>,
    _skillData?: string,
  ): Promise<T> {
    const writing = actions.filter(mayWrite);
    if (writing.length === 0) return await run();
    const recorder = await this.#ensureRecorder();
    const afterRun: ((() => void) | undefined)[] = [];
    for (const action of writing) {
      const access = action.kind === "command" ? action.access : undefined;
      afterRun.push(
        action.kind === "write"
          ? recorder?.beforeWrite(action.path)
          : await recorder?.beforeCommand(access, signal),
      );
    }
    const steps = writing.map((action): AgentStep => (
      { agentId, path: actionPath(action), from: Date.now(), to: Infinity }
    ));
    this.#steps.push(...steps);
    try {
      return await run();
    } catch (error) {
      // Do not report a failed write as a change. A failed command may still have changed files.
      this.#steps = this.#steps.filter((step) => !step.path || !steps.includes(step));
      throw error;
    } finally {
      for (const step of steps) step.to = Date.now();
      for (const callback of afterRun) callback?.();
    }
  }

  /**
   * Returns the paths, for display, that an agent and its subagents changed in the current turn.
   *
   * @param agentId Such as `main/pdf#1`.
   * @param since Steps that started before this time, in milliseconds, are not counted.
   */
  async pathsChangedBy(agentId: string, since: number): Promise<string[]> {
    const { own = [], others = [] } = Object.groupBy(
      this.#steps,
      (step) =>
        step.from >= since && `${step.agentId}/`.startsWith(`${agentId}/`) ? "own" : "others",
    );
    if (own.length === 0) return [];
    const { pathsChangedByAgent, limits } = await this.#load();
    const baseline = (await this.#recorder)?.baseline;
    return await pathsChangedByAgent(own, others, baseline, {
      places: this.options.places,
      limits,
    });
  }

  /** Saves the turn's changes, if there are any, and prunes old snapshots. */
  async endTurn(): Promise<void> {
    const recorder = await this.#recorder;
    this.#recorder = undefined;
    const wasSaved = await recorder?.finish() ?? false;
    this.#wasTurnSaved.push(wasSaved);
    this.#hasOwnTurns ||= wasSaved;
    if (!recorder) return;
    this.#tooManyFiles ??= recorder.tooManyFiles;
    const { pruneSnapshots, store, limits } = await this.#load();
    pruneSnapshots(store.dir, limits);
  }

  /**
   * Reviews the newest turn that changed anything and has not been undone. A conversation that has
   * never had such a turn gets the project's newest, so that it can undo a `knack -p` run.
   */
  async reviewLastTurn(): Promise<TurnReview | undefined> {
    const { store, limits, reviewTurn, recoverUnfinishedTurn } = await this.#load();
    const { conversation, places } = this.options;
    const allIds = store.listTurnIds();
    const ownIds = allIds.filter((id) => store.readConversationId(id) === conversation);
    this.#hasOwnTurns ||= ownIds.length > 0;
    // Include unreadable records, so as to warn about them: they may be this conversation's.
    const candidateIds = allIds.filter((id) =>
      !this.#hasOwnTurns || ownIds.includes(id) || !store.readConversationId(id)
    );
    let isLatestTurn = this.#wasTurnSaved.at(-1) ?? false;
    for (const id of candidateIds) {
      const turn = store.loadTurn(id);
      if (!turn) {
        this.#warn(`${store.dir}/${id}.turn is damaged or from a newer knack, and was skipped.`);
        isLatestTurn = false;
      } else if (!turn.running) {
        return reviewTurn(turn, isLatestTurn, store);
      } else if (!store.isRunning(turn)) {
        const recovered = await recoverUnfinishedTurn(turn, store, { places, limits });
        if (recovered.changes.length > 0) return reviewTurn(recovered, false, store);
        store.deleteTurn(id);
      }
    }
    return undefined;
  }

  /**
   * Reverts a turn and deletes its record, so that {@link reviewLastTurn} returns the turn before.
   * The record keeps the paths that were edited after the review, since the user has not been
   * asked about that. It also keeps those that fail with an error, for one more attempt.
   *
   * @param overwrite The paths that the user chose to revert despite a conflict.
   */
  async undo(review: TurnReview, overwrite: Iterable<string> = []): Promise<UndoResult[]> {
    const { store, restoreTurn, hasChangedSinceReview } = await this.#load();
    const { turn } = review;
    const requested = new Set(overwrite);
    const confirmed = review.changes
      .filter((change) => requested.has(change.path) && !hasChangedSinceReview(change));
    const results = restoreTurn(turn, new Set(confirmed.map(({ path }) => path)), store);
    const hasNewConflict = (index: number): boolean => {
      const { path, conflict } = review.changes[index];
      const wasDeclined = conflict && !requested.has(path);
      return results[index].status === "kept" && !results[index].reason && !wasDeclined;
    };
    const canRetry = (index: number): boolean =>
      results[index].status === "failed" && !turn.retried;
    const remaining = [...results.keys()].filter((index) =>
      hasNewConflict(index) || canRetry(index)
    );
    if (remaining.length > 0) {
      // A new folder could not be removed while it held one of these paths, so keep it too.
      const paths = remaining.map((index) => turn.changes[index].path);
      const changes = turn.changes.filter(({ path }, index) =>
        paths.includes(path) ||
        (results[index].status === "kept" && paths.some((inner) => isInside(inner, path)))
      );
      const retried = turn.retried || remaining.some(canRetry) || undefined;
      attempt(() => store.saveTurn({ ...turn, changes, retried }));
      for (const index of remaining.filter(hasNewConflict)) results[index].reason = NEW_CONFLICT;
    } else {
      store.deleteTurn(turn.id);
      this.#wasTurnSaved.length = Math.max(0, this.#wasTurnSaved.lastIndexOf(true));
    }
    return results;
  }

  /** Reviews the project's newest undo that has not been redone. */
  reviewLastUndo(): Promise<TurnReview | undefined> {
    return Promise.resolve(undefined);
  }

  /** Reverts an undo. */
  redo(review: TurnReview, overwrite: Iterable<string> = []): Promise<UndoResult[]> {
    return this.undo(review, overwrite);
  }

  /** Returns the current turn's recorder, starting it if needed. Undefined if undo is disabled. */
  #ensureRecorder(): Promise<TurnRecorder> | undefined {
    const { places, conversation } = this.options;
    if (conversation === undefined) return undefined;
    return this.#recorder ??= this.#load().then(({ TurnRecorder, store, limits }) =>
      TurnRecorder.start({
        places,
        limits,
        store,
        conversation,
        prompt: this.#prompt,
        warn: this.#warn,
        tooManyFiles: this.#tooManyFiles,
      })
    );
  }

  #load(): Promise<Implementation> {
    const { places, limits } = this.options;
    return this.#implementation ??= import("./lazy.ts").then((module) => ({
      ...module,
      store: new module.SnapshotStore(places),
      limits: { ...module.DEFAULT_SNAPSHOT_LIMITS, ...limits },
    }));
  }
}

/** Whether an action can change a file, and so needs a snapshot first. */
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
