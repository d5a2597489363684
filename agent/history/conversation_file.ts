/** A conversation's file: a header line, then its records, one JSON object a line. */
import * as z from "zod";
import { dirname, join } from "node:path";
import { attempt, oneLine, UsageError } from "../core/mod.ts";
import { ensurePrivateDir, parseVersioned, type Places, writeAtomic } from "../fs/mod.ts";
import { redactModelKey } from "../secrets/mod.ts";
import { Conversation } from "./conversation.ts";
import { CONVERSATION_RECORD, type ConversationRecord } from "./record.ts";
import { format1UpgradeRecords } from "./format1.ts";
import { conversationFolder, type SavedConversation } from "./saved_conversations.ts";

const FORMAT = "knack-conversation";
const VERSION = 2;
const HEADER = z.lazy(() => z.object({ format: z.literal(FORMAT) }));

interface Content {
  version: number;
  lines: string[];
  /** How many of its bytes are whole lines. A kill can tear the last one. */
  length: number;
}

function readLines(path: string): Content {
  const bytes = Deno.readFileSync(path);
  const length = bytes.lastIndexOf(0x0a) + 1;
  const [first, ...lines] = new TextDecoder().decode(bytes.subarray(0, length)).split("\n");
  const header = attempt(() => JSON.parse(first));
  const version = header?.version === 1 ? 1 : VERSION;
  parseVersioned(path, header, version, HEADER);
  return { version, lines: lines.slice(0, -1), length };
}

function* entriesIn(path: string, { lines }: Content): Generator<ConversationRecord> {
  for (const [index, line] of lines.entries()) {
    const entry = attempt(() => CONVERSATION_RECORD.parse(JSON.parse(line)));
    if (!entry) {
      throw new UsageError(
        `${path}:${index + 2} is damaged. The file was left as it is; remove that line to go on.`,
      );
    }
    yield entry;
  }
}

export function readConversation(path: string): Conversation {
  return new Conversation(entriesIn(path, readLines(path)));
}

/** A conversation's first words, to know it by. */
export function conversationTitle({ path }: SavedConversation): string {
  try {
    for (const entry of entriesIn(path, readLines(path))) {
      if (entry.type !== "message" || entry.message.role !== "user") continue;
      if (entry.message.text) return oneLine(entry.message.text, 48);
    }
    return "(no message yet)";
  } catch {
    return "(unreadable)";
  }
}

/** Appends records to one conversation's file, which it keeps locked. */
export class ConversationFile {
  #file?: Deno.FsFile;
  /** The file is of format 1, and these records make it one of today's. */
  #upgrade?: ConversationRecord[];

  private constructor(
    readonly id: string,
    private readonly path: string,
    /** The records from before this run. */
    readonly initialRecords: readonly ConversationRecord[],
    private readonly project: string,
    private readonly key?: string,
  ) {}

  /** Nothing is written until there is something to save. */
  static async start(
    places: Places,
    key?: string,
    earlier: ConversationRecord[] = [],
  ): Promise<ConversationFile> {
    const id = crypto.randomUUID().slice(0, 8);
    const path = join(await conversationFolder(places), `${id}.jsonl`);
    return new ConversationFile(id, path, earlier, places.project, key);
  }

  /** If the file cannot be written, or another knack has it open, this is a copy with a new id. */
  static async resume(
    { id, path }: SavedConversation,
    places: Places,
    key: string | undefined,
    onCopy: (reason: string, id: string) => void,
  ): Promise<ConversationFile> {
    const file = attempt(() => Deno.openSync(path, { append: true }));
    try {
      const mine = file?.tryLockSync(true);
      const content = readLines(path);
      const entries = [...entriesIn(path, content)];
      const upgrade = content.version === 1 ? format1UpgradeRecords(entries) : undefined;
      const earlier = entries.concat(upgrade ?? []);
      if (!file || !mine) {
        file?.close();
        const copy = await ConversationFile.start(places, key, earlier);
        onCopy(file ? "is open in another knack" : "cannot be written", copy.id);
        return copy;
      }
      // The next line must not be joined to a torn one.
      if (file.statSync().size > content.length) file.truncateSync(content.length);
      const resumed = new ConversationFile(id, path, earlier, places.project, key);
      resumed.#file = file;
      resumed.#upgrade = upgrade;
      return resumed;
    } catch (error) {
      attempt(() => file?.close());
      throw error;
    }
  }

  get exists(): boolean {
    return !!this.#file;
  }

  append(entry: ConversationRecord): void {
    if (!this.#file) return this.#create([...this.initialRecords, entry]);
    if (this.#upgrade) raiseVersion(this.path);
    let bytes = new TextEncoder().encode(this.#lines([...this.#upgrade ?? [], entry]));
    this.#upgrade = undefined;
    while (bytes.length > 0) bytes = bytes.subarray(this.#file.writeSync(bytes));
  }

  close(): void {
    this.#file?.close();
    this.#file = undefined;
  }

  #create(entries: ConversationRecord[]): void {
    const header = { format: FORMAT, version: VERSION, project: this.project, started: new Date() };
    ensurePrivateDir(dirname(this.path));
    writeAtomic(this.path, this.#lines([header, ...entries]), 0o600);
    this.#file = Deno.openSync(this.path, { append: true });
    this.#file.tryLockSync(true);
  }

  #lines(values: object[]): string {
    return values.map((value) => `${redactModelKey(JSON.stringify(value), this.key)}\n`).join("");
  }
}

/** Writes the one digit in place, which no kill can tear and which keeps the lock on the file. */
function raiseVersion(path: string): void {
  const start = new TextDecoder("latin1").decode(Deno.readFileSync(path).subarray(0, 2 ** 16));
  const { 0: key, index } = /"version"\s*:\s*/.exec(start)!;
  using file = Deno.openSync(path, { write: true });
  file.seekSync(index + key.length, Deno.SeekMode.Start);
  file.writeSync(new TextEncoder().encode(String(VERSION)));
}
