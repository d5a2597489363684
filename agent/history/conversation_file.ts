/** Reads and writes a conversation's file: JSON Lines with a header, then one record per line. */
import * as z from "zod";
import { dirname, join } from "node:path";
import { attempt, oneLine, UsageError } from "../core/mod.ts";
import {
  ensurePrivateDir,
  parseVersioned,
  type Places,
  unlockAndClose,
  writeAllBytes,
  writeAtomic,
} from "../fs/mod.ts";
import { redactModelKeys } from "../secrets/mod.ts";
import { Conversation } from "./conversation.ts";
import { CONVERSATION_RECORD, type ConversationRecord } from "./record.ts";
import { linkToFolder } from "./folder_links.ts";
import { format1UpgradeRecords } from "./format1.ts";
import { conversationFolder, type SavedConversation } from "./saved_conversations.ts";

const FORMAT = "knack-conversation";
const NEWEST_VERSION = 5;
const HEADER = z.lazy(() => z.object({ format: z.literal(FORMAT) }));

/**
 * The records that can precede a first message that a hook then blocks. They create no file, or
 * `--continue` would take that empty conversation for the latest.
 */
const PRELIMINARY_TYPES: ConversationRecord["type"][] = ["approval", "hook"];

interface FileLines {
  version: number;
  lines: string[];
  /** The length in bytes of the complete lines. A killed process can leave a partial last line. */
  completeBytes: number;
}

/** The oldest format that can hold the records, so that an older knack opens all that it can. */
function requiredVersion(records: readonly ConversationRecord[]): number {
  if (records.some((record) => record.type === "message" && record.display)) return 5;
  const needsFormat4 = (record: ConversationRecord): boolean =>
    ["hook", "suggested-agents"].includes(record.type) ||
    (record.type === "message" && !!record.failed);
  if (records.some(needsFormat4)) return 4;
  const needsFormat3 = (record: ConversationRecord): boolean =>
    ["auto", "suggested", "profile"].includes(record.type) ||
    (record.type === "run" && record.profile !== undefined) ||
    (record.type === "usage" && (record.cached ?? record.cost) !== undefined);
  return records.some(needsFormat3) ? 3 : 2;
}

function readLines(path: string): FileLines {
  const bytes = Deno.readFileSync(path);
  const completeBytes = bytes.lastIndexOf(0x0a) + 1;
  const [first, ...lines] = new TextDecoder().decode(bytes.subarray(0, completeBytes)).split("\n");
  const header = attempt(() => JSON.parse(first));
  const version = [1, 2, 3, 4].includes(header?.version) ? header.version : NEWEST_VERSION;
  parseVersioned(path, header, version, HEADER);
  return { version, lines: lines.slice(0, -1), completeBytes };
}

function* parseRecords(path: string, { lines }: FileLines): Generator<ConversationRecord> {
  for (const [index, line] of lines.entries()) {
    const record = attempt(() => CONVERSATION_RECORD.parse(JSON.parse(line)));
    if (!record) {
      throw new UsageError(
        `${path}:${index + 2} is damaged. The file was not changed. Remove that line to continue.`,
      );
    }
    yield record;
  }
}

/** Loads a conversation read-only, without locking its file. Throws if a line is damaged. */
export function readConversation(path: string): Conversation {
  return new Conversation(parseRecords(path, readLines(path)));
}

/** The start of the first user message, for lists of conversations. Never throws. */
export function conversationTitle({ path }: SavedConversation): string {
  try {
    for (const record of parseRecords(path, readLines(path))) {
      if (record.type !== "message" || record.message.role !== "user") continue;
      if (record.message.text) return oneLine(record.message.text, 48);
    }
    return "(no message yet)";
  } catch {
    return "(unreadable)";
  }
}

/** Appends records to a conversation's file, which it locks, with the model key redacted. */
export class ConversationFile {
  #file?: Deno.FsFile;
  /** The format that the file's header names. */
  #version = 0;
  /** Set while the file is still in format 1: the records that upgrade it at the next append. */
  #upgradeRecords?: ConversationRecord[];
  /** The records that wait for the file to be created. */
  readonly #unsavedRecords: ConversationRecord[] = [];

  private constructor(
    readonly id: string,
    private readonly path: string,
    /** The records that the conversation already had when it was opened. */
    readonly initialRecords: readonly ConversationRecord[],
    private readonly places: Places,
    private readonly keys?: readonly string[],
  ) {}

  /** Starts a conversation with a new id. Its file is created only once it has some content. */
  static async start(
    places: Places,
    keys?: readonly string[],
    initialRecords: ConversationRecord[] = [],
  ): Promise<ConversationFile> {
    const id = crypto.randomUUID().slice(0, 8);
    const path = join(await conversationFolder(places), `${id}.jsonl`);
    return new ConversationFile(id, path, initialRecords, places, keys);
  }

  /**
   * Opens a saved conversation for appending. If its file is not writable or another knack process
   * has locked it, this calls `onCopy` and returns a copy of the conversation with a new id.
   *
   * @param owner Another folder that keeps the conversation, which also makes this a copy.
   */
  static async resume(
    { id, path }: SavedConversation,
    places: Places,
    keys: readonly string[] | undefined,
    onCopy: (reason: string, id: string) => void,
    owner?: string,
  ): Promise<ConversationFile> {
    const file = owner ? undefined : attempt(() => Deno.openSync(path, { append: true }));
    try {
      const hasLock = file?.tryLockSync(true);
      const content = readLines(path);
      const records = [...parseRecords(path, content)];
      const upgrade = content.version === 1 ? format1UpgradeRecords(records) : undefined;
      const initialRecords = records.concat(upgrade ?? []);
      if (!file || !hasLock) {
        file?.close();
        const copy = await ConversationFile.start(places, keys, initialRecords);
        const obstacle = file ? "is open in another knack" : "cannot be written";
        onCopy(owner ? `belongs to ${owner}` : obstacle, copy.id);
        return copy;
      }
      // Remove a partial last line, which would corrupt the next record that is appended.
      if (file.statSync().size > content.completeBytes) file.truncateSync(content.completeBytes);
      const resumed = new ConversationFile(id, path, initialRecords, places, keys);
      resumed.#file = file;
      resumed.#version = content.version;
      resumed.#upgradeRecords = upgrade;
      return resumed;
    } catch (error) {
      attempt(() => file?.close());
      throw error;
    }
  }

  get exists(): boolean {
    return !!this.#file;
  }

  append(record: ConversationRecord): void {
    if (!this.#file) {
      this.#unsavedRecords.push(record);
      if (PRELIMINARY_TYPES.includes(record.type)) return;
      return this.#create([...this.initialRecords, ...this.#unsavedRecords.splice(0)]);
    }
    const version = Math.max(this.#version, requiredVersion([record]));
    if (version > this.#version) upgradeVersionInPlace(this.path, version);
    this.#version = version;
    const bytes = new TextEncoder().encode(
      this.#serialize([...this.#upgradeRecords ?? [], record]),
    );
    this.#upgradeRecords = undefined;
    writeAllBytes(this.#file, bytes);
  }

  close(): void {
    unlockAndClose(this.#file);
    this.#file = undefined;
  }

  #create(records: ConversationRecord[]): void {
    const version = this.#version = requiredVersion(records);
    const header = { format: FORMAT, version, project: this.places.project, started: new Date() };
    ensurePrivateDir(dirname(this.path));
    writeAtomic(this.path, this.#serialize([header, ...records]), 0o600);
    this.#file = Deno.openSync(this.path, { append: true });
    this.#file.tryLockSync(true);
    linkToFolder(this.places, this.id);
  }

  #serialize(values: object[]): string {
    return values.map((value) => `${redactModelKeys(JSON.stringify(value), this.keys)}\n`).join("");
  }
}

/** Overwrites the header's version digit. That is atomic and, unlike a rename, keeps the lock. */
function upgradeVersionInPlace(path: string, version: number): void {
  const start = new TextDecoder("latin1").decode(Deno.readFileSync(path).subarray(0, 2 ** 16));
  const { 0: key, index } = /"version"\s*:\s*/.exec(start)!;
  using file = Deno.openSync(path, { write: true });
  file.seekSync(index + key.length, Deno.SeekMode.Start);
  file.writeSync(new TextEncoder().encode(String(version)));
}
