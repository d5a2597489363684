/** The entry point for recording a conversation's turns, and for undoing and redoing them. */
import { type Action, actionPath, oncePerText, oneLine } from "../core/mod.ts";
import type { Places } from "../fs/mod.ts";
import { onlyReads } from "../shell/mod.ts";
import type { AgentStep } from "./attribution.ts";
import type { UndoResult } from "./restore.ts";
import type { Direction, Reversal } from "./reverse.ts";
import type { TurnReview } from "./review.ts";
import type { Snapshot, SnapshotLimits } from "./scan.ts";
import type { SnapshotStore } from "./store.ts";
import type { TurnRecorder } from "./turn_recorder.ts";

const MAX_PROMPT_LENGTH = 60;
const UNREADABLE_RECORD = "is damaged or from a newer knack, and was skipped.";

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
  #hasRunUnasked = false;
  #hasSavedEarlierPart = false;
  #recorder?: Promise<TurnRecorder>;
  /** The snapshot from the turn's start, if {@link prepare} has since started another record. */
  #firstBaseline?: Snapshot;
  /** For each of this process's turns that has not been undone, whether it has a saved record. */
  #wasTurnSaved: boolean[] = [];
  /** Whether this conversation has ever saved a turn. If so, it never undoes another one's. */
  #hasOwnTurns = false;
  /** The ids of the undos that this process has made since its last turn. */
  readonly #recentUndoIds = new Set<string>();
  #tooManyFiles?: Error;

  constructor(private readonly options: UndoHistoryOptions) {
    this.#warn = oncePerText((text) => options.warn(text));
  }

  /** Starts a turn. No I/O happens until {@link track} gets an action that can change a file. */
  beginTurn(prompt: string): void {
    this.#prompt = oneLine(prompt, MAX_PROMPT_LENGTH);
    this.#steps = [];
    this.#hasRunUnasked = false;
    this.#hasSavedEarlierPart = false;
    this.#recentUndoIds.clear();
  }

  /**
   * Saves the files that a call could change, before it runs without a prompt. Returns the paths
   * that could not be saved, and so must be read-only while it runs, or undefined if the call
   * cannot be made undoable.
   *
   * @param skillData The `SKILL_DATA` of the acting skill.
   */
  async prepare(
    actions: readonly Action[],
    signal: AbortSignal,
    skillData?: string,
  ): Promise<string[] | undefined> {
    const writing = actions.filter(mayWrite);
    if (writing.length === 0) return [];
    this.#hasRunUnasked = true;
    if (!await this.#saveArrivedFiles(signal)) return undefined;
    const recorder = await this.#ensureRecorder();
    if (!recorder) return undefined;
    const opened: string[][] = [];
    for (const action of writing) {
      if (action.kind === "command" && action.access.sandbox === "on") {
        opened.push(action.access.open);
      } else if (action.kind !== "write" || !await recorder.prepareWrite(action.path)) {
        return undefined;
      }
    }
    return opened.length > 0 ? await recorder.prepareCommand(opened.flat(), signal, skillData) : [];
  }

  /**
   * Saves the files that an approved tool call could change, and then runs the call.
   *
   * @param agentId The agent that made the call.
   * @param skillData The `SKILL_DATA` of the acting skill.
   */
  async track<T>(
    actions: readonly Action[],
    agentId: string,
    signal: AbortSignal,
    run: () => T | Promise<T>,
    skillData?: string,
  ): Promise<T> {
    const writing = actions.filter(mayWrite);
    if (writing.length === 0) return await run();
    // Once a call has run without a prompt, the turn's approved calls get the same new snapshots.
    if (this.#hasRunUnasked) await this.#saveArrivedFiles(signal);
    const recorder = await this.#ensureRecorder();
    const afterRun: ((() => Promise<void>) | undefined)[] = [];
    for (const action of writing) {
      const access = action.kind === "command" ? action.access : undefined;
      afterRun.push(
        action.kind === "write"
          ? await recorder?.beforeWrite(action.path)
          : await recorder?.beforeCommand(access, signal, skillData),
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
      for (const callback of afterRun) await callback?.();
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
    const baseline = this.#firstBaseline ?? (await this.#recorder)?.baseline;
    return await pathsChangedByAgent(own, others, baseline, {
      places: this.options.places,
      limits,
    });
  }

  /** Saves the turn's changes, if there are any, and prunes old snapshots. */
  async endTurn(): Promise<void> {
    const recorder = await this.#recorder;
    this.#recorder = undefined;
    this.#firstBaseline = undefined;
    // If the turn's last part changed nothing, its earlier part is still the latest turn.
    if (!await this.#save(recorder) && this.#hasSavedEarlierPart) this.#wasTurnSaved.pop();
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
    const allIds = store.listRecordIds();
    const ownIds = allIds.filter((id) => store.readConversationId(id) === conversation);
    this.#hasOwnTurns ||= ownIds.length > 0;
    // Include unreadable records, so as to warn about them: they may be this conversation's.
    const candidateIds = allIds.filter((id) =>
      !this.#hasOwnTurns || ownIds.includes(id) || !store.readConversationId(id)
    );
    let isLatestTurn = this.#wasTurnSaved.at(-1) ?? false;
    for (const id of candidateIds) {
      const turn = store.loadRecord(id);
      if (!turn) {
        this.#warn(`${store.dir}/${id}.turn ${UNREADABLE_RECORD}`);
        isLatestTurn = false;
      } else if (!turn.running) {
        return reviewTurn(turn, isLatestTurn, store);
      } else if (!store.isRunning(turn)) {
        const recovered = await recoverUnfinishedTurn(turn, store, { places, limits });
        if (recovered.changes.length > 0) return reviewTurn(recovered, false, store);
        store.deleteRecord(id);
      }
    }
    return undefined;
  }

  /**
   * Reverts a turn, so that {@link reviewLastTurn} returns the turn before. What is in the way is
   * moved into the store, from where {@link redo} brings it back.
   *
   * @param overwrite The paths that the user chose to revert despite a conflict.
   */
  async undo(review: TurnReview, overwrite: Iterable<string> = []): Promise<UndoResult[]> {
    const { results, isComplete, inverseId } = await this.#reverse("undo", review, overwrite);
    if (isComplete) this.#wasTurnSaved.length = Math.max(0, this.#wasTurnSaved.lastIndexOf(true));
    if (inverseId) this.#recentUndoIds.add(inverseId);
    return results;
  }

  /** Reviews the project's newest undo that has not been redone, whatever turns have run since. */
  async reviewLastUndo(): Promise<TurnReview | undefined> {
    const { store, reviewTurn } = await this.#load();
    for (const id of store.undone.listRecordIds()) {
      const record = store.undone.loadRecord(id);
      if (record) return reviewTurn(record, this.#recentUndoIds.has(id), store);
      this.#warn(`${store.undone.recordPath(id)} ${UNREADABLE_RECORD}`);
    }
    return undefined;
  }

  /**
   * Reverts an undo in the same way, which makes its turn the newest that can be undone.
   *
   * @param overwrite The paths that the user chose to revert despite a conflict.
   */
  async redo(review: TurnReview, overwrite: Iterable<string> = []): Promise<UndoResult[]> {
    const { results, inverseId } = await this.#reverse("redo", review, overwrite);
    if (inverseId) this.#wasTurnSaved.push(true);
    return results;
  }

  async #reverse(
    direction: Direction,
    review: TurnReview,
    overwrite: Iterable<string>,
  ): Promise<Reversal> {
    const { reverseRecord, store, limits } = await this.#load();
    const { places, conversation } = this.options;
    // A conversation that has turns of its own undoes only those, so it adopts a turn it redoes.
    const turn = this.#hasOwnTurns ? { ...review.turn, conversation } : review.turn;
    const options = { direction, store, places, limits, warn: this.#warn };
    return reverseRecord({ ...review, turn }, { ...options, overwrite: new Set(overwrite) });
  }

  /**
   * Ends the turn's record if files have arrived that its snapshot lacks, so that the rest of the
   * turn gets a snapshot and an undo of its own. Returns false if a running step prevents that.
   */
  async #saveArrivedFiles(signal: AbortSignal): Promise<boolean> {
    const pending = this.#recorder;
    const earlier = await pending;
    if (!earlier || !await earlier.hasUnsavedFiles(signal) || pending !== this.#recorder) {
      return true;
    }
    if (earlier.isBusy) return false;
    this.#recorder = undefined;
    this.#firstBaseline ??= earlier.baseline;
    if (await this.#save(earlier)) this.#hasSavedEarlierPart = true;
    return true;
  }

  async #save(recorder: TurnRecorder | undefined): Promise<boolean> {
    const wasSaved = await recorder?.finish() ?? false;
    this.#wasTurnSaved.push(wasSaved);
    this.#hasOwnTurns ||= wasSaved;
    return wasSaved;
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
        isContinuation: this.#hasSavedEarlierPart || undefined,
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
