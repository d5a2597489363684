/** Records the changes of one turn while it runs, and saves them to the snapshot store. */
import { dirname } from "node:path";
import { type Access, attempt, errorMessage } from "../core/mod.ts";
import { type Places, shortPath } from "../fs/mod.ts";
import {
  isRestorable,
  isSameEntry,
  readRegularFile,
  type SnapshotEntry,
  snapshotHash,
  statAndHashEntry,
  statEntry,
} from "./entry.ts";
import { mayHaveChangedDuring, type TimeSpan } from "./file_times.ts";
import { describeExclusions } from "./gaps.ts";
import {
  copyContents,
  scanTree,
  type Snapshot,
  type SnapshotLimits,
  TooManyFilesError,
} from "./scan.ts";
import type { SnapshotStore, TurnFiles } from "./store.ts";
import {
  coversPath,
  detectMoves,
  diffSnapshots,
  isSameSnapshot,
  markConflicts,
  mergeChanges,
  type PathChange,
  type TurnRecord,
} from "./turn_record.ts";

/** The approximate size of one entry in a saved snapshot. */
const BYTES_PER_ENTRY = 250;
const UNSANDBOXED_GAP = "changes that an unsandboxed command made outside the project";

interface TurnRecorderOptions {
  places: Places;
  limits: SnapshotLimits;
  store: SnapshotStore;
  conversation: string;
  prompt: string;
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
  /** The paths that file tools wrote or created. */
  readonly #toolChanges = new Map<string, PathChange>();
  /** When each of the turn's commands and writes ran. */
  readonly #spans: TimeSpan[] = [];
  #hasRunCommand = false;
  /** Whether a command had write access to a path that the snapshot does not cover. */
  #hasOpenedUncoveredPath = false;
  /** Undefined if the store cannot be written. */
  #files?: TurnFiles;
  #pendingSnapshot?: Promise<void>;
  #baseline?: Snapshot;

  private constructor(private readonly options: TurnRecorderOptions) {
    const { conversation, prompt, store } = options;
    const [id, started] = [store.newId(), Date.now()];
    this.#turn = { id, conversation, prompt, started, ended: 0, changes: [], gaps: [] };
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
    return this.#baseline;
  }

  /**
   * Takes the turn's snapshot if there is none yet. Returns a function to call after the command.
   *
   * @param access Undefined for an MCP call.
   */
  async beforeCommand(access: Access | undefined, signal: AbortSignal): Promise<() => void> {
    await (this.#pendingSnapshot ??= this.#takeBaseline(signal));
    signal.throwIfAborted();
    for (const change of this.#toolChanges.values()) this.#flagOutsideEdit(change);
    this.#hasRunCommand = true;
    if (access) this.#addAccessGaps(access);
    const endSpan = this.#startSpan();
    return () => {
      endSpan();
      for (const change of this.#toolChanges.values()) this.#updateAfter(change);
    };
  }

  /** Saves the state of a file and its missing parents. Call the result after the write. */
  beforeWrite(file: string): () => void {
    const paths = [file];
    for (let dir = dirname(file); dir !== "/" && !statEntry(dir); dir = dirname(dir)) {
      paths.push(dir);
    }
    const changes = paths.map((path) => {
      const earlier = this.#toolChanges.get(path);
      if (earlier) this.#flagOutsideEdit(earlier);
      return earlier ?? { path, before: this.#stateToRestore(path) };
    });
    const endSpan = this.#startSpan();
    return () => {
      endSpan();
      for (const change of changes) this.#toolChanges.set(change.path, change);
      for (const change of changes) this.#updateAfter(change);
      this.#save([...this.#toolChanges.values()]);
    };
  }

  /** Saves the turn if it changed anything, or may have unobserved. Returns whether it saved it. */
  async finish(): Promise<boolean> {
    const turn = this.#turn;
    try {
      await this.#pendingSnapshot;
      const changes = await this.#collectChanges();
      turn.running = undefined;
      turn.ended = Date.now();
      const hasUnobservedCommand = this.#hasRunCommand && !this.#baseline;
      const shouldSave = changes.length > 0 || this.#hasOpenedUncoveredPath || hasUnobservedCommand;
      if (shouldSave) this.#save(changes);
      else this.options.store.deleteTurn(turn.id);
      return shouldSave;
    } finally {
      this.#files?.pack.close();
      this.#files?.lock.close();
    }
  }

  /** Adds to the turn's gaps the places outside the snapshot that a command may write to. */
  #addAccessGaps({ open, sandbox }: Access): void {
    const baseline = this.#baseline;
    if (!baseline) return;
    const isCovered = (path: string): boolean => {
      const entry = baseline.entries.get(path);
      return entry ? !entry.leftOut : coversPath(baseline, path);
    };
    const gaps = open.filter((path) => !isCovered(path))
      .map((path) => `${shortPath(path, this.options.places.project)} (opened to a command)`);
    this.#hasOpenedUncoveredPath ||= gaps.length > 0;
    if (sandbox === "waived") gaps.push(UNSANDBOXED_GAP);
    this.#turn.gaps = [...new Set([...this.#turn.gaps, ...gaps])];
  }

  #startSpan(): () => void {
    const span = { from: Date.now(), to: Infinity };
    this.#spans.push(span);
    return () => span.to = Date.now();
  }

  async #takeBaseline(signal: AbortSignal): Promise<void> {
    const { store, places, limits, tooManyFiles } = this.options;
    const pack = this.#files?.pack;
    if (!pack) return this.#reportNoSnapshot(`${store.dir} cannot be written`);
    const initialPackSize = pack.size;
    try {
      if (tooManyFiles) throw tooManyFiles;
      const previous = store.newestSnapshot();
      const scanOptions = { places, limits, previous: previous?.snapshot, signal };
      const snapshot = await scanTree(scanOptions);
      const filesRead = await copyContents(snapshot, previous?.snapshot, pack, scanOptions);
      const isSaved = previous && filesRead === 0 && isSameSnapshot(previous.snapshot, snapshot);
      this.#turn.running!.snapshot = isSaved ? previous.name : store.saveSnapshot(snapshot);
      this.#turn.gaps = describeExclusions(snapshot, places.project);
      this.#baseline = snapshot;
      this.#save([...this.#toolChanges.values()]);
    } catch (error) {
      attempt(() => pack.truncate(initialPackSize));
      if (error instanceof TooManyFilesError) this.tooManyFiles = error;
      if (signal.aborted) this.#pendingSnapshot = undefined;
      else this.#reportNoSnapshot(errorMessage(error));
    }
  }

  async #collectChanges(): Promise<PathChange[]> {
    const baseline = this.#baseline;
    const final = baseline && await this.#takeFinalSnapshot(baseline);
    if (!final) return mergeChanges([], this.#toolChanges.values());
    for (const change of this.#toolChanges.values()) {
      // Only the scanned entry says whether a new folder is excluded, and so is removed whole.
      const scanned = final.entries.get(change.path);
      if (change.after?.kind === "folder" && scanned?.kind === "folder") change.after = scanned;
    }
    const changes = detectMoves(diffSnapshots(baseline, final), baseline.startedAt);
    return mergeChanges(markConflicts(changes, baseline, this.#spans), this.#toolChanges.values());
  }

  async #takeFinalSnapshot(baseline: Snapshot): Promise<Snapshot | undefined> {
    const { store, places, limits } = this.options;
    const scanOptions = { places, limits, baseline };
    const final = await scanTree(scanOptions)
      .catch((error) => this.#reportNoSnapshot(errorMessage(error)));
    if (!final) return this.#baseline = undefined;
    const { pack } = this.#files!;
    const initialPackSize = pack.size;
    try {
      await copyContents(final, baseline, pack, scanOptions);
      // Saving the snapshot spares the next turn these copies. Do so if it is the smaller.
      const copiedBytes = pack.size - initialPackSize;
      if (copiedBytes > final.entries.size * BYTES_PER_ENTRY) store.saveSnapshot(final);
    } catch (error) {
      // The disk may be full. Undo needs only the old contents, so keep only new hashes.
      attempt(() => pack.truncate(initialPackSize));
      this.#warnNotSaved(error);
      for (const [path, entry] of final.entries) {
        if (entry.kind !== "file" || entry.leftOut) continue;
        entry.hash ??= statAndHashEntry(path)?.hash;
        const isDropped = entry.copy?.pack === pack.name && entry.copy.at >= initialPackSize;
        if (isDropped) entry.copy = undefined;
      }
    }
    return final;
  }

  /** Returns the state that undo should restore, before a file tool's first write to a path. */
  #stateToRestore(path: string): SnapshotEntry | undefined {
    const baseline = this.#baseline;
    const original = baseline?.entries.get(path);
    const current = statEntry(path);
    // An edit made while no command ran is the user's, so undo must keep it. Copy it.
    const isByCommand = !current || mayHaveChangedDuring(current, this.#spans, baseline?.startedAt);
    const isInBaseline = original ? isRestorable(original) : baseline && coversPath(baseline, path);
    return isByCommand && isInBaseline ? original : this.#copyCurrentState(path);
  }

  /** Marks a conflict if a file that the turn wrote has changed while none of its steps ran. */
  #flagOutsideEdit(change: PathChange): void {
    const isIdle = this.#spans.every(({ to }) => to !== Infinity);
    if (isIdle && !isSameEntry(change.after, statAndHashEntry(change.path))) {
      change.doubt = "edited";
    }
  }

  /** Records the path's current state as the result of the turn. */
  #updateAfter(change: PathChange): void {
    if (isSameEntry(change.after, statAndHashEntry(change.path))) return;
    change.after = this.#copyCurrentState(change.path);
  }

  /** Returns a path's entry, after copying a file's contents to the pack, or else to memory. */
  #copyCurrentState(path: string): SnapshotEntry | undefined {
    const entry = statEntry(path);
    if (entry?.kind !== "file") return entry;
    const bytes = readRegularFile(path, entry.size);
    if (!bytes) return { ...entry, leftOut: "unreadable" };
    const hashed = { ...entry, size: bytes.length, hash: snapshotHash(bytes) };
    try {
      const copy = this.#files?.pack.append(bytes);
      this.#files?.pack.flush();
      if (copy) return { ...hashed, copy };
    } catch (error) {
      this.#warnNotSaved(error);
    }
    return { ...hashed, copy: this.options.store.keepInMemory(bytes) };
  }

  #save(changes: PathChange[]): void {
    try {
      this.options.store.saveTurn({ ...this.#turn, changes });
    } catch (error) {
      this.#warnNotSaved(error);
    }
  }

  #warnNotSaved(error: unknown): void {
    const { store, warn } = this.options;
    const cause = errorMessage(error).replace(/ \(os error.*/, "");
    warn(`Could not save to ${store.dir}: ${cause}. /undo will work only until knack exits.`);
  }

  #reportNoSnapshot(reason: string): undefined {
    this.#turn.gaps = [`changes made by commands (no snapshot could be taken: ${reason})`];
    this.options.warn(
      `No snapshot could be taken: ${reason}. /undo will not cover what commands change.`,
    );
  }
}
