/** Records the changes of one turn while it runs, and saves them to the snapshot store. */
import { type Access, errorMessage } from "../core/mod.ts";
import { isInside, pathsOverlap, type Places, unlockAndClose } from "../fs/mod.ts";
import { listChangesSoFar } from "./attribution.ts";
import { isRestorable, type PackLocation } from "./entry.ts";
import type { TimeSpan } from "./file_times.ts";
import { describeGaps, findKeptGitDirs } from "./gaps.ts";
import { type Snapshot, type SnapshotLimits, TooManyFilesError } from "./scan.ts";
import type { SnapshotStore, TurnFiles } from "./store.ts";
import { ToolChanges } from "./tool_changes.ts";
import {
  coversPath,
  diffSnapshots,
  markConflicts,
  mergeChanges,
  type PathChange,
  selectRevertible,
  type TurnRecord,
} from "./turn_record.ts";
import {
  type Baseline,
  extendBaseline,
  takeBaseline,
  takeFinalSnapshot,
} from "./turn_snapshots.ts";
import { pathsToProtect } from "./uncovered.ts";

/** Finding edits made between steps takes a full scan, so a larger project needs a longer pause. */
const PAUSE_MS_PER_FILE = 0.02;

interface TurnRecorderOptions {
  places: Places;
  limits: SnapshotLimits;
  store: SnapshotStore;
  conversation: string;
  prompt: string;
  isContinuation?: boolean;
  warn(text: string): void;
  /** Set if an earlier turn found too many files. Scanning again would cost every turn seconds. */
  tooManyFiles?: Error;
}

/**
 * Records one turn, from its first change to its end. A file tool names the file that it writes, so
 * only that file is copied. A command does not, so the first command waits for a full snapshot.
 */
export class TurnRecorder {
  /** Set if the snapshot failed because there are too many files. */
  tooManyFiles?: Error;
  readonly #turn: TurnRecord;
  /** When each of the turn's commands and writes ran. */
  readonly #spans: TimeSpan[] = [];
  readonly #toolChanges = new ToolChanges(this.#spans, (...args) => this.#storeContents(...args));
  /** The file tools' copies in the pack, by hash. */
  readonly #copies = new Map<string, PackLocation>();
  readonly #skillDataDirs = new Set<string>();
  /** The paths that commands could write to, and that the snapshot does not cover. */
  readonly #uncoveredOpenedPaths = new Set<string>();
  #hasRunCommand = false;
  #lastListedAt = 0;
  #hasRunUnsandboxed = false;
  /** Each `.git` that the turn added to an existing folder, and that undo leaves alone. */
  #newGitDirs: string[] = [];
  /** Undefined if the store cannot be written. */
  #files?: TurnFiles;
  #baseline?: Baseline;
  #hasSnapshotFailed = false;
  /** Parallel agents take turns at the pack, since a failed snapshot truncates it. */
  #queue: Promise<unknown> = Promise.resolve();

  private constructor(private readonly options: TurnRecorderOptions) {
    const { conversation, prompt, isContinuation, store } = options;
    const [id, started] = [store.newId(), Date.now()];
    this.#turn = {
      id,
      conversation,
      prompt,
      started,
      ended: 0,
      changes: [],
      gaps: [],
      isContinuation,
    };
  }

  /** Starts recording. If the store is unwritable, warns and keeps file tools' writes in memory. */
  static async start(options: TurnRecorderOptions): Promise<TurnRecorder> {
    const recorder = new TurnRecorder(options);
    try {
      recorder.#files = await options.store.openTurnFiles(recorder.#turn.id);
      recorder.#turn.running = { pack: recorder.#files.pack.name };
    } catch (error) {
      recorder.#warnNotSaved(error);
    }
    return recorder;
  }

  /** The snapshot taken before the turn's first command, if there is one. */
  get baseline(): Snapshot | undefined {
    return this.#baseline?.snapshot;
  }

  /**
   * Whether files may have arrived that the snapshot lacks: a command could write beyond it, and so
   * move them in, or someone has changed a file while no step ran.
   */
  async hasUnsavedFiles(signal: AbortSignal): Promise<boolean> {
    const { baseline, options: { places, limits } } = this;
    const pause = Date.now() - Math.max(this.#lastListedAt, ...this.#spans.map(({ to }) => to));
    if (!baseline || !this.#hasRunCommand) return false;
    const hasReachedOutside = this.#hasRunUnsandboxed || this.#uncoveredOpenedPaths.size > 0;
    if (!hasReachedOutside && pause < baseline.entries.size * PAUSE_MS_PER_FILE) return false;
    const changes = await listChangesSoFar(baseline, { places, limits, signal });
    this.#lastListedAt = Date.now();
    if (!changes) return true;
    return hasReachedOutside
      ? changes.some(({ after }) => after)
      : markConflicts(changes, baseline, this.#spans).some(({ doubt }) => doubt);
  }

  /** Whether a command or write is running. */
  get isBusy(): boolean {
    return this.#spans.some(({ to }) => to === Infinity);
  }

  /**
   * Saves all that a sandboxed command can write to. Returns the paths that must be read-only for
   * the command to be undoable, or undefined if that would not be enough.
   */
  async prepareCommand(
    opened: readonly string[],
    signal: AbortSignal,
    skillData?: string,
  ): Promise<string[] | undefined> {
    const { places, limits } = this.options;
    await this.#ensureBaseline(opened, signal, skillData);
    if (!this.#baseline || !this.#save()) return undefined;
    const { snapshot: baseline, uncovered } = this.#baseline;
    const writable = [places.project, ...places.added, ...opened, ...skillData ? [skillData] : []];
    if (!writable.every((path) => coversPath(baseline, path))) return undefined;
    const paths = await pathsToProtect(uncovered, { places, limits, baseline, signal })
      .catch((error) => error instanceof TooManyFilesError ? undefined : Promise.reject(error));
    const isOpened = (path: string): boolean => opened.some((other) => pathsOverlap(path, other));
    return paths?.some(isOpened) ? undefined : paths;
  }

  /** Saves a file before a file tool writes to it. Returns whether the write can be undone. */
  prepareWrite(file: string): Promise<boolean> {
    return this.#enqueue(() => {
      const state = this.#toolChanges.stateToRestore(file, this.baseline);
      const isOnDisk = !state?.copy || !this.options.store.isInMemory(state.copy);
      return !!this.#files && (!state || isRestorable(state)) && isOnDisk && this.#save();
    });
  }

  /**
   * Takes the turn's snapshot if there is none yet. Returns a function to call after the command.
   *
   * @param access Undefined for an MCP call.
   */
  async beforeCommand(
    access: Access | undefined,
    signal: AbortSignal,
    skillData?: string,
  ): Promise<() => Promise<void>> {
    await this.#ensureBaseline([], signal, skillData);
    this.#hasRunCommand = true;
    this.#hasRunUnsandboxed ||= access?.sandbox === "waived";
    for (const path of access?.open ?? []) {
      if (this.baseline && !coversPath(this.baseline, path)) this.#uncoveredOpenedPaths.add(path);
    }
    return this.#startStep(this.#toolChanges.beforeCommand());
  }

  /** Saves the state of a file and its missing parents. Call the result after the write. */
  beforeWrite(file: string): Promise<() => Promise<void>> {
    return this.#enqueue(() => {
      const afterWrite = this.#toolChanges.beforeWrite(file, this.baseline);
      return this.#startStep(() => {
        afterWrite();
        this.#save();
      });
    });
  }

  /** Saves the turn if it changed anything, or may have unobserved. Returns whether it saved it. */
  async finish(): Promise<boolean> {
    const turn = this.#turn;
    try {
      const changes = await this.#enqueue(() => this.#collectChanges());
      turn.running = undefined;
      turn.ended = Date.now();
      this.#describeGaps(changes);
      const mayHaveUnseenChanges = this.#uncoveredOpenedPaths.size > 0 ||
        (this.#hasRunCommand && !this.#baseline);
      const shouldSave = changes.length > 0 || mayHaveUnseenChanges;
      if (shouldSave) this.#save(changes);
      else this.options.store.deleteRecord(turn.id);
      return shouldSave;
    } finally {
      this.#files?.pack.close();
      unlockAndClose(this.#files?.lock);
    }
  }

  #enqueue<T>(work: () => T | Promise<T>): Promise<T> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => {});
    return result;
  }

  #startStep(afterStep: () => void): () => Promise<void> {
    const span = { from: Date.now(), to: Infinity };
    this.#spans.push(span);
    return () => {
      span.to = Date.now();
      return this.#enqueue(afterStep);
    };
  }

  /** Takes the baseline, or adds paths to it. Throws only if the signal aborts. */
  async #ensureBaseline(
    opened: readonly string[],
    signal: AbortSignal,
    skillData?: string,
  ): Promise<void> {
    if (skillData) this.#skillDataDirs.add(skillData);
    const paths = skillData ? [...opened, skillData] : [...opened];
    await this.#enqueue(() => this.#updateBaseline(paths, signal));
    signal.throwIfAborted();
  }

  async #updateBaseline(paths: string[], signal: AbortSignal): Promise<void> {
    const { store, places, limits, tooManyFiles } = this.options;
    if (this.#hasSnapshotFailed) return;
    if (!this.#files) return this.#reportNoSnapshot(`${store.dir} cannot be written`);
    const context = { store, places, limits, signal, pack: this.#files.pack };
    const baseline = this.#baseline;
    const known = baseline?.snapshot.roots ?? [places.project, ...places.added];
    // A scan skips knack's folders, so a skill's data needs its own root even inside another.
    const roots = paths.filter((path) =>
      !known.some((root) => this.#skillDataDirs.has(path) ? path === root : isInside(path, root))
    );
    if (baseline && roots.length === 0) return;
    try {
      if (tooManyFiles) throw tooManyFiles;
      this.#baseline =
        await (baseline ? extendBaseline(baseline, roots, context) : takeBaseline(roots, context));
      this.#turn.running!.snapshot = this.#baseline.name;
      this.#describeGaps([]);
      this.#save();
    } catch (error) {
      if (error instanceof TooManyFilesError) this.tooManyFiles = error;
      if (signal.aborted) return;
      if (baseline) this.#warnNotSaved(error);
      else this.#reportNoSnapshot(errorMessage(error));
    }
  }

  async #collectChanges(): Promise<PathChange[]> {
    const { store, places, limits } = this.options;
    const { baseline } = this;
    const byTools = this.#toolChanges.all;
    if (!baseline) return mergeChanges([], byTools);
    const context = { store, places, limits, pack: this.#files!.pack };
    const final = await takeFinalSnapshot(baseline, context, (error) => this.#warnNotSaved(error))
      .catch((error) => this.#reportNoSnapshot(errorMessage(error)));
    if (!final) return mergeChanges([], byTools);
    for (const change of byTools) {
      // Only the scanned entry says whether a new folder is excluded, and so is moved whole.
      const scanned = final.entries.get(change.path);
      if (change.after?.kind === "folder" && scanned?.kind === "folder") change.after = scanned;
    }
    const differences = diffSnapshots(baseline, final);
    const changes = selectRevertible(differences, baseline, final)
      // knack itself creates a skill's data folder, before the skill's first command.
      .filter(({ path, before }) => before || !this.#skillDataDirs.has(path));
    this.#newGitDirs = findKeptGitDirs(differences, changes);
    return mergeChanges(markConflicts(changes, baseline, this.#spans), byTools);
  }

  #describeGaps(changes: readonly PathChange[]): void {
    if (!this.baseline) return;
    this.#turn.gaps = describeGaps({
      baseline: this.baseline,
      changes,
      newGitDirs: this.#newGitDirs,
      openedPaths: [...this.#uncoveredOpenedPaths],
      hasRunUnsandboxed: this.#hasRunUnsandboxed,
    }, this.options.places.project);
  }

  /** Copies a file tool's file to the pack, or else to memory. */
  #storeContents(bytes: Uint8Array, hash: string): PackLocation {
    try {
      if (this.#files && !this.#copies.has(hash)) {
        const copy = this.#files.pack.append(bytes);
        this.#files.pack.flush();
        this.#copies.set(hash, copy);
      }
    } catch (error) {
      this.#warnNotSaved(error);
    }
    return this.#copies.get(hash) ?? this.options.store.keepInMemory(bytes);
  }

  /** Returns whether the turn's record was written to disk. */
  #save(changes = this.#toolChanges.all): boolean {
    try {
      this.options.store.saveRecord({ ...this.#turn, changes });
      return true;
    } catch (error) {
      this.#warnNotSaved(error);
      return false;
    }
  }

  #warnNotSaved(error: unknown): void {
    const { store, warn } = this.options;
    const cause = errorMessage(error).replace(/ \(os error.*/, "");
    warn(`Could not save to ${store.dir}: ${cause}. /undo will work only until knack exits.`);
  }

  #reportNoSnapshot(reason: string): undefined {
    this.#baseline = undefined;
    this.#hasSnapshotFailed = true;
    this.#turn.gaps = [`changes made by commands (no snapshot could be taken: ${reason})`];
    this.options.warn(
      `No snapshot could be taken: ${reason}. /undo will not cover what commands change.`,
    );
  }
}
