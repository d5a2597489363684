/** Saved conversations: a header line, then the events that matter, one JSON object a line. */
import { dirname, join } from "node:path";
import * as z from "zod";
import { type Event, type Message, oneLine, UsageError } from "../core/mod.ts";
import {
  attempt,
  checkStored,
  digestName,
  entries,
  type Places,
  privateDir,
  stat,
  withoutKey,
  writeAtomic,
} from "../disk/mod.ts";

const VERSION = 1;
const HEADER = z.lazy(() => z.object({ format: z.literal("knack-conversation") }));

const MESSAGE: z.ZodType<Message> = z.lazy(() =>
  z.discriminatedUnion("role", [
    z.object({ role: z.literal("user"), text: z.string(), note: z.string().optional() }),
    z.object({
      role: z.literal("assistant"),
      text: z.string(),
      calls: z.array(z.object({ id: z.string(), name: z.string(), arguments: z.string() })),
      state: z.object({ model: z.string(), data: z.unknown() }).optional(),
    }),
    z.object({
      role: z.literal("tool"),
      id: z.string(),
      text: z.string(),
      images: z.array(z.object({ mime: z.string(), base64: z.string() })).optional(),
    }),
  ])
);

const LINE = z.lazy(() =>
  z.discriminatedUnion("type", [
    z.object({ type: z.literal("message"), message: MESSAGE }),
    z.object({ type: z.literal("compacted"), messages: z.array(MESSAGE) }),
    z.object({ type: z.literal("approval") }),
  ])
);

export interface Saved {
  id: string;
  path: string;
  updated: Date;
}

async function folderOf({ state, project }: Places): Promise<string> {
  return join(state, "conversations", await digestName(project));
}

/** The project's conversations, newest first. */
export async function listConversations(places: Places): Promise<Saved[]> {
  return savedIn(await folderOf(places)).sort((a, b) => +b.updated - +a.updated);
}

function savedIn(dir: string): Saved[] {
  return entries(dir).filter(({ name }) => name.endsWith(".jsonl")).map(({ name }) => {
    const path = join(dir, name);
    return { id: name.slice(0, -".jsonl".length), path, updated: stat(path)?.mtime ?? new Date(0) };
  });
}

/** Finds a conversation of any project by its id, or by the start of it. */
export function findConversation({ state }: Places, id: string): Saved {
  const root = join(state, "conversations");
  const found = entries(root).flatMap(({ name }) => savedIn(join(root, name))).filter((it) =>
    id && it.id.startsWith(id)
  );
  if (found.length === 1) return found[0];
  throw new UsageError(
    `${
      found.length ? "Several conversations start with" : "There is no conversation"
    } "${id}". /resume lists them.`,
  );
}

/** The messages of a saved conversation, and how many of its bytes are whole lines. */
export function readConversation(path: string): { messages: Message[]; length: number } {
  const bytes = Deno.readFileSync(path);
  const length = bytes.lastIndexOf(0x0a) + 1;
  const [header, ...lines] = new TextDecoder().decode(bytes.subarray(0, length)).split("\n").slice(
    0,
    -1,
  );
  checkStored(path, attempt(() => JSON.parse(header)), VERSION, HEADER);
  let messages: Message[] = [];
  for (const [index, text] of lines.entries()) {
    const line = attempt(() => LINE.parse(JSON.parse(text)));
    if (!line) {
      throw new UsageError(
        `${path}:${index + 2} is damaged. The file was left as it is; remove that line to go on.`,
      );
    }
    if (line.type === "message") messages.push(line.message);
    if (line.type === "compacted") messages = line.messages;
  }
  return { messages, length };
}

/** A conversation's first words, to know it by. */
export function titleOf({ path }: Saved): string {
  const first = attempt(() => readConversation(path).messages)?.find((message) =>
    message.role === "user" && message.text
  );
  return first ? oneLine(first.text, 48) : "(unreadable)";
}

/** Appends events to one conversation's file, which it keeps locked. */
export class Conversation {
  #file?: Deno.FsFile;

  private constructor(
    readonly id: string,
    private readonly path: string,
    /** What was said before this run. */
    readonly messages: Message[],
    private readonly project: string,
    private readonly key?: string,
  ) {}

  /** Nothing is written until there is something to save. */
  static async start(
    places: Places,
    key?: string,
    messages: Message[] = [],
  ): Promise<Conversation> {
    const id = crypto.randomUUID().slice(0, 8);
    return new Conversation(
      id,
      join(await folderOf(places), `${id}.jsonl`),
      messages,
      places.project,
      key,
    );
  }

  /** If another knack has the conversation open, this one goes on in a copy with a new id. */
  static async resume({ id, path }: Saved, places: Places, key?: string): Promise<Conversation> {
    const file = Deno.openSync(path, { append: true });
    try {
      const mine = file.tryLockSync(true);
      const { messages, length } = readConversation(path);
      if (!mine) return (file.close(), await Conversation.start(places, key, messages));
      // A kill can tear the last line, and the next line must not be joined to it.
      if (file.statSync().size > length) file.truncateSync(length);
      const conversation = new Conversation(id, path, messages, places.project, key);
      conversation.#file = file;
      return conversation;
    } catch (error) {
      attempt(() => file.close());
      throw error;
    }
  }

  get isSaved(): boolean {
    return !!this.#file;
  }

  /** Saves the root agent's messages and every agent's approvals. */
  record(event: Event): void {
    if (event.type === "approval") {
      const effects = event.effects.map((effect) =>
        effect.kind === "write" ? { kind: "write", path: effect.path } : effect
      );
      this.#append({ ...event, effects, at: new Date() });
    } else if (
      (event.type === "message" || event.type === "compacted") && event.agent.length === 0
    ) {
      this.#append({ ...event, agent: undefined });
    }
  }

  close(): void {
    this.#file?.close();
    this.#file = undefined;
  }

  #append(line: object): void {
    const text = (value: object): string => `${withoutKey(JSON.stringify(value), this.key)}\n`;
    if (this.#file) {
      let bytes = new TextEncoder().encode(text(line));
      while (bytes.length > 0) bytes = bytes.subarray(this.#file.writeSync(bytes));
      return;
    }
    const header = {
      format: "knack-conversation",
      version: VERSION,
      project: this.project,
      started: new Date(),
    };
    const earlier = this.messages.map((message) => ({ type: "message", message }));
    privateDir(dirname(this.path));
    writeAtomic(this.path, [header, ...earlier, line].map(text).join(""), 0o600);
    this.#file = Deno.openSync(this.path, { append: true });
    this.#file.tryLockSync(true);
  }
}
