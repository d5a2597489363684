import { dirname } from "node:path";
import { type Access, attempt, messageOf } from "../core/mod.ts";
import { type Places, shortPath } from "../fs/mod.ts";
import { changedDuring, type Span } from "./clock.ts";
import { type Entry, hashOf, inspect, isSame, isWhole, look, readPlain } from "./entry.ts";
import { gapsOf } from "./gaps.ts";
import type { Pack } from "./pack.ts";
import { fill, type Limits, list, type Snapshot, TooManyFiles } from "./scan.ts";
import { newId, type Store } from "./store.ts";
import {
  type Change,
  covers,
  differences,
  merged,
  type Turn,
  withDoubts,
  withMoves,
} from "./turn.ts";

/** About what one file takes in a saved snapshot. */
const BYTES_PER_ENTRY = 250;
const UNCONFINED = "what an unsandboxed command changed outside the project";

export interface RecordingOptions {
  places: Places;
  limits: Limits;
  store: Store;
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
export class Recording {
  tooMany?: Error;
  readonly #turn: Turn;
  readonly #written = new Map<string, Change>();
  readonly #spans: Span[] = [];
  #hasCommands = false;
  /** Whether a command was let write to a path that the snapshot does not cover. */
  #wroteBeyond = false;
  #open?: { pack: Pack; lock: Deno.FsFile };
  #taking?: Promise<void>;
  #before?: Snapshot;

  private constructor(private readonly options: RecordingOptions) {
    const { conversation, prompt } = options;
    const started = Date.now();
    this.#turn = { id: newId(), conversation, prompt, started, ended: 0, changes: [], gaps: [] };
  }

  static async start(options: RecordingOptions): Promise<Recording> {
    const recording = new Recording(options);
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
    for (let dir = dirname(path); dir !== "/" && !look(dir); dir = dirname(dir)) paths.push(dir);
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
      return listed ? !listed.leftOut : covers(before, path);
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
      const snapshot = await list(listing);
      const read = await fill(snapshot, earlier?.snapshot, pack, listing);
      const isKnown = earlier && read === 0 && isAlike(earlier.snapshot, snapshot);
      this.#turn.running!.snapshot = isKnown ? earlier.name : store.saveSnapshot(snapshot);
      this.#turn.gaps = gapsOf(snapshot, places.project);
      this.#before = snapshot;
      this.#save([...this.#written.values()]);
    } catch (error) {
      attempt(() => pack.cut(size));
      if (error instanceof TooManyFiles) this.tooMany = error;
      if (signal.aborted) this.#taking = undefined;
      else this.#noSnapshot(messageOf(error));
    }
  }

  async #changes(): Promise<Change[]> {
    const before = this.#before;
    const after = before && await this.#snapshotAfter(before);
    if (!after) return merged([], this.#written.values());
    for (const change of this.#written.values()) {
      // The listing knows whether a new folder is one that goes as a whole.
      const listed = after.entries.get(change.path);
      if (change.after?.kind === "folder" && listed?.kind === "folder") change.after = listed;
    }
    const found = withMoves(differences(before, after), before.at);
    return merged(withDoubts(found, before, this.#spans), this.#written.values());
  }

  async #snapshotAfter(before: Snapshot): Promise<Snapshot | undefined> {
    const listing = { ...this.options, like: before };
    const after = await list(listing).catch((error) => this.#noSnapshot(messageOf(error)));
    if (!after) return this.#before = undefined;
    const { pack } = this.#open!;
    const size = pack.size;
    try {
      await fill(after, before, pack, listing);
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
        entry.hash ??= inspect(path)?.hash;
        if (entry.copy?.pack === pack.name && entry.copy.at >= size) entry.copy = undefined;
      }
    }
    return after;
  }

  /** What to go back to at a path that a file tool is about to write for the first time. */
  #original(path: string): Entry | undefined {
    const listed = this.#before?.entries.get(path);
    const now = look(path);
    // An edit that came while no command ran is the user's, and so is part of what to go back to.
    const isByCommand = !now || changedDuring(now, this.#spans, this.#before?.at);
    const isKnown = listed ? isWhole(listed) : this.#before && covers(this.#before, path);
    return isByCommand && isKnown ? listed : this.#copied(path);
  }

  /** Flags a file that somebody else has changed since the turn's last step. */
  #noteEdit(change: Change): void {
    const isQuiet = this.#spans.every(({ to }) => to !== Infinity);
    if (isQuiet && !isSame(change.after, inspect(change.path))) change.doubt = "edited";
  }

  /** Takes what is at the path now as the turn's work. */
  #follow(change: Change): void {
    if (!isSame(change.after, inspect(change.path))) change.after = this.#copied(change.path);
  }

  #copied(path: string): Entry | undefined {
    const entry = look(path);
    if (entry?.kind !== "file") return entry;
    const bytes = readPlain(path, entry.size);
    if (!bytes) return { ...entry, leftOut: "unreadable" };
    const known = { ...entry, size: bytes.length, hash: hashOf(bytes) };
    try {
      const copy = this.#open?.pack.add(bytes);
      this.#open?.pack.flush();
      if (copy) return { ...known, copy };
    } catch (error) {
      this.#unsaved(error);
    }
    return { ...known, copy: this.options.store.remember(bytes) };
  }

  #save(changes: Change[]): void {
    try {
      this.options.store.saveTurn({ ...this.#turn, changes });
    } catch (error) {
      this.#unsaved(error);
    }
  }

  #unsaved(error: unknown): undefined {
    const cause = messageOf(error).replace(/ \(os error.*/, "");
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
    return isSame(other, entry) && other?.leftOut === entry.leftOut;
  });
}
