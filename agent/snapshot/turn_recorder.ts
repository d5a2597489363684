import { dirname } from "node:path";
import { type Access, attempt, errorMessage } from "../core/mod.ts";
import { type Places, shortPath } from "../fs/mod.ts";
import { mayHaveChangedDuring, type TimeSpan } from "./file_times.ts";
import {
  isRestorable,
  isSameEntry,
  readRegularFile,
  type SnapshotEntry,
  snapshotHash,
  statAndHashEntry,
  statEntry,
} from "./entry.ts";
import { describeExclusions } from "./gaps.ts";
import type { PackWriter } from "./pack.ts";
import {
  copyContents,
  scanTree,
  type Snapshot,
  type SnapshotLimits,
  TooManyFilesError,
} from "./scan.ts";
import { newSortableId, type SnapshotStore } from "./store.ts";
import {
  coversPath,
  detectMoves,
  diffSnapshots,
  markConflicts,
  mergeChanges,
  type PathChange,
  type TurnRecord,
} from "./turn_record.ts";

/** About what one file takes in a saved snapshot. */
const BYTES_PER_ENTRY = 250;
const UNCONFINED = "what an unsandboxed command changed outside the project";

export interface TurnRecorderOptions {
  places: Places;
  limits: SnapshotLimits;
  store: SnapshotStore;
  conversation: string;
  prompt: string;
  warn(text: string): void;
  /** From an earlier turn. Counting again would cost every turn seconds. */
  tooMany?: Error;
}

/**
 * One turn, from its first change to its end. A file tool says what it writes, so only that file is
 * copied. A command does not, so the first one waits for a snapshot of everything.
 */
export class TurnRecorder {
  tooMany?: Error;
  readonly #turn: TurnRecord;
  readonly #written = new Map<string, PathChange>();
  readonly #spans: TimeSpan[] = [];
  #hasCommands = false;
  /** Whether a command was let write to a path that the snapshot does not cover. */
  #wroteBeyond = false;
  #open?: { pack: PackWriter; lock: Deno.FsFile };
  #taking?: Promise<void>;
  #before?: Snapshot;

  private constructor(private readonly options: TurnRecorderOptions) {
    const { conversation, prompt } = options;
    const started = Date.now();
    this.#turn = {
      id: newSortableId(),
      conversation,
      prompt,
      started,
      ended: 0,
      changes: [],
      gaps: [],
    };
  }

  static async start(options: TurnRecorderOptions): Promise<TurnRecorder> {
    const recording = new TurnRecorder(options);
    const turn = recording.#turn;
    recording.#open = await options.store.open(turn.id).catch((it) => recording.#unsaved(it));
    if (recording.#open) turn.running = { pack: recording.#open.pack.name };
    return recording;
  }

  /** The listing that the first command found, once there is one. */
  get before(): Snapshot | undefined {
    return this.#before;
  }

  /** Call the result when the command has ended. */
  async beforeCommand(access: Access | undefined, signal: AbortSignal): Promise<() => void> {
    await (this.#taking ??= this.#takeSnapshot(signal));
    signal.throwIfAborted();
    for (const change of this.#written.values()) this.#noteEdit(change);
    this.#hasCommands = true;
    if (access) this.#noteReach(access);
    const endSpan = this.#startSpan();
    return () => {
      endSpan();
      for (const change of this.#written.values()) this.#follow(change);
    };
  }

  /** Call the result when the write has ended. */
  beforeWrite(path: string): () => void {
    const paths = [path];
    for (let dir = dirname(path); dir !== "/" && !statEntry(dir); dir = dirname(dir)) {
      paths.push(dir);
    }
    const changes = paths.map((it) => {
      const known = this.#written.get(it);
      if (known) this.#noteEdit(known);
      return known ?? { path: it, before: this.#original(it) };
    });
    const endSpan = this.#startSpan();
    return () => {
      endSpan();
      for (const change of changes) this.#written.set(change.path, change);
      for (const change of changes) this.#follow(change);
      this.#save([...this.#written.values()]);
    };
  }

  /** Saves the turn if it changed anything, and says whether it did. */
  async end(): Promise<boolean> {
    const turn = this.#turn;
    try {
      await this.#taking;
      const changes = await this.#changes();
      turn.running = undefined;
      turn.ended = Date.now();
      const mayHaveMissed = this.#wroteBeyond || (this.#hasCommands && !this.#before);
      const isWorthKeeping = changes.length > 0 || mayHaveMissed;
      if (isWorthKeeping) this.#save(changes);
      else this.options.store.dropTurn(turn.id);
      return isWorthKeeping;
    } finally {
      this.#open?.pack.close();
      this.#open?.lock.close();
    }
  }

  /** Adds to the gaps what a command may write to beyond the snapshot. */
  #noteReach({ open, sandbox }: Access): void {
    const before = this.#before;
    if (!before) return;
    const isHeld = (path: string): boolean => {
      const listed = before.entries.get(path);
      return listed ? !listed.leftOut : coversPath(before, path);
    };
    const opened = open.filter((path) => !isHeld(path))
      .map((path) => `${shortPath(path, this.options.places.project)} (opened to a command)`);
    this.#wroteBeyond ||= opened.length > 0;
    const unconfined = sandbox === "waived" ? [UNCONFINED] : [];
    this.#turn.gaps = [...new Set([...this.#turn.gaps, ...opened, ...unconfined])];
  }

  #startSpan(): () => void {
    const span = { from: Date.now(), to: Infinity };
    this.#spans.push(span);
    return () => span.to = Date.now();
  }

  async #takeSnapshot(signal: AbortSignal): Promise<void> {
    const { store, places } = this.options;
    const pack = this.#open?.pack;
    if (!pack) return this.#noSnapshot(`${store.dir} cannot be written`);
    const size = pack.size;
    try {
      if (this.options.tooMany) throw this.options.tooMany;
      const earlier = store.newestSnapshot();
      const listing = { ...this.options, earlier: earlier?.snapshot, signal };
      const snapshot = await scanTree(listing);
      const read = await copyContents(snapshot, earlier?.snapshot, pack, listing);
      const isKnown = earlier && read === 0 && isAlike(earlier.snapshot, snapshot);
      this.#turn.running!.snapshot = isKnown ? earlier.name : store.saveSnapshot(snapshot);
      this.#turn.gaps = describeExclusions(snapshot, places.project);
      this.#before = snapshot;
      this.#save([...this.#written.values()]);
    } catch (error) {
      attempt(() => pack.cut(size));
      if (error instanceof TooManyFilesError) this.tooMany = error;
      if (signal.aborted) this.#taking = undefined;
      else this.#noSnapshot(errorMessage(error));
    }
  }

  async #changes(): Promise<PathChange[]> {
    const before = this.#before;
    const after = before && await this.#snapshotAfter(before);
    if (!after) return mergeChanges([], this.#written.values());
    for (const change of this.#written.values()) {
      // The listing knows whether a new folder is one that goes as a whole.
      const listed = after.entries.get(change.path);
      if (change.after?.kind === "folder" && listed?.kind === "folder") change.after = listed;
    }
    const found = detectMoves(diffSnapshots(before, after), before.at);
    return mergeChanges(markConflicts(found, before, this.#spans), this.#written.values());
  }

  async #snapshotAfter(before: Snapshot): Promise<Snapshot | undefined> {
    const listing = { ...this.options, like: before };
    const after = await scanTree(listing).catch((error) => this.#noSnapshot(errorMessage(error)));
    if (!after) return this.#before = undefined;
    const { pack } = this.#open!;
    const size = pack.size;
    try {
      await copyContents(after, before, pack, listing);
      // The next turn would copy these files again, which for a few costs less than saving this.
      if (pack.size - size > after.entries.size * BYTES_PER_ENTRY) {
        this.options.store.saveSnapshot(after);
      }
    } catch (error) {
      // Undoing needs only the old bytes, and on a full disk it is wanted most.
      attempt(() => pack.cut(size));
      this.#unsaved(error);
      for (const [path, entry] of after.entries) {
        if (entry.kind !== "file" || entry.leftOut) continue;
        entry.hash ??= statAndHashEntry(path)?.hash;
        if (entry.copy?.pack === pack.name && entry.copy.at >= size) entry.copy = undefined;
      }
    }
    return after;
  }

  /** What to go back to at a path that a file tool is about to write for the first time. */
  #original(path: string): SnapshotEntry | undefined {
    const listed = this.#before?.entries.get(path);
    const now = statEntry(path);
    // An edit that came while no command ran is the user's, and so is part of what to go back to.
    const isByCommand = !now || mayHaveChangedDuring(now, this.#spans, this.#before?.at);
    const isKnown = listed ? isRestorable(listed) : this.#before && coversPath(this.#before, path);
    return isByCommand && isKnown ? listed : this.#copied(path);
  }

  /** Flags a file that somebody else has changed since the turn's last step. */
  #noteEdit(change: PathChange): void {
    const isQuiet = this.#spans.every(({ to }) => to !== Infinity);
    if (isQuiet && !isSameEntry(change.after, statAndHashEntry(change.path))) {
      change.doubt = "edited";
    }
  }

  /** Takes what is at the path now as the turn's work. */
  #follow(change: PathChange): void {
    if (!isSameEntry(change.after, statAndHashEntry(change.path))) {
      change.after = this.#copied(change.path);
    }
  }

  #copied(path: string): SnapshotEntry | undefined {
    const entry = statEntry(path);
    if (entry?.kind !== "file") return entry;
    const bytes = readRegularFile(path, entry.size);
    if (!bytes) return { ...entry, leftOut: "unreadable" };
    const known = { ...entry, size: bytes.length, hash: snapshotHash(bytes) };
    try {
      const copy = this.#open?.pack.add(bytes);
      this.#open?.pack.flush();
      if (copy) return { ...known, copy };
    } catch (error) {
      this.#unsaved(error);
    }
    return { ...known, copy: this.options.store.remember(bytes) };
  }

  #save(changes: PathChange[]): void {
    try {
      this.options.store.saveTurn({ ...this.#turn, changes });
    } catch (error) {
      this.#unsaved(error);
    }
  }

  #unsaved(error: unknown): undefined {
    const cause = errorMessage(error).replace(/ \(os error.*/, "");
    this.options.warn(
      `Could not save to ${this.options.store.dir}: ${cause}. /undo will not outlast this run.`,
    );
  }

  #noSnapshot(reason: string): undefined {
    this.#turn.gaps = [`whatever commands changed (no snapshot could be taken: ${reason})`];
    this.options.warn(
      `No snapshot could be taken: ${reason}. /undo will not cover what commands change.`,
    );
  }
}

function isAlike(a: Snapshot, b: Snapshot): boolean {
  return a.entries.size === b.entries.size && b.entries.entries().every(([path, entry]) => {
    const other = a.entries.get(path);
    return isSameEntry(other, entry) && other?.leftOut === entry.leftOut;
  });
}
