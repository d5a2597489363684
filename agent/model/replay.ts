/** Records a model's replies, and plays them back in its place. Tools run for real both times. */
import * as z from "zod";
import { attempt, type Model, type ModelRequest, type ReplyPart, UsageError } from "../core/mod.ts";
import { parseVersioned, readText, stat, writeAtomic } from "../fs/mod.ts";
import { redactModelKey } from "../secrets/mod.ts";

const VERSION = 1;
const HEADER = z.lazy(() => z.object({ format: z.literal("knack-recording") }));

const TAKE = z.lazy(() =>
  z.object({
    thread: z.string(),
    text: z.string(),
    calls: z.array(z.object({ id: z.string(), name: z.string(), arguments: z.string() })),
    usage: z.object({ input: z.number(), output: z.number() }).optional(),
    cut: z.boolean().optional(),
  })
);

/** One reply, and the agent that it was given to. */
export type RecordedReply = z.infer<typeof TAKE>;

/** Folders that differ between machines, by a name that stands for them in a recording. */
export type RecordingFolders = Readonly<Record<string, string>>;

function swap(take: RecordedReply, pairs: [from: string, to: string][]): RecordedReply {
  const inJson = (text: string): string => JSON.stringify(text).slice(1, -1);
  const change = (text: string, spell = (it: string): string => it): string =>
    pairs.reduce((done, [from, to]) => done.replaceAll(spell(from), () => spell(to)), text);
  const calls = take.calls.map((call) => ({ ...call, arguments: change(call.arguments, inJson) }));
  return { ...take, text: change(take.text), calls };
}

/** Longest folder first, since one may lie in another. */
function markers(folders: RecordingFolders): [path: string, marker: string][] {
  return Object.entries(folders).filter(([, path]) => path.length > 1)
    .map(([name, path]): [string, string] => [path, `{{knack:${name}}}`])
    .sort(([a], [b]) => b.length - a.length);
}

/** Adds a take to a recording. A note is a take that no model gave. */
export type ReplyRecorder = (take: RecordedReply, isNote?: boolean) => void;

/** An earlier recording stays until a model has replied. */
export function startRecording(path: string, key?: string): ReplyRecorder {
  if (stat(path)?.size && !attempt(() => readText(path, 2 ** 28).includes('"knack-recording"'))) {
    throw new UsageError(
      `${path} exists and is not a recording. Choose another file for --record.`,
    );
  }
  let started = false;
  let lines = "";
  return (take, isNote) => {
    lines += `${redactModelKey(JSON.stringify(take), key)}\n`;
    if (isNote && !started) return;
    if (!started) {
      writeAtomic(
        path,
        `${JSON.stringify({ format: "knack-recording", version: VERSION })}\n`,
        0o600,
      );
    }
    started = true;
    Deno.writeTextFileSync(path, lines, { append: true });
    lines = "";
  };
}

export function withRecording(model: Model, save: ReplyRecorder, folders: RecordingFolders): Model {
  return {
    async *reply(request, signal): AsyncGenerator<ReplyPart> {
      for await (const part of model.reply(request, signal)) {
        if (part.type === "reply") {
          const { message: { text, calls }, usage, cut } = part;
          save(
            swap(
              { thread: request.thread, text, calls, usage, cut: cut || undefined },
              markers(folders),
            ),
          );
        }
        yield part;
      }
    },
  };
}

export function readRecording(path: string): RecordedReply[] {
  if (!stat(path)) {
    throw new UsageError(`There is no recording at ${path}. Make one with --record.`);
  }
  const [header, ...lines] = readText(path, 2 ** 28).trimEnd().split("\n");
  parseVersioned(path, attempt(() => JSON.parse(header)), VERSION, HEADER);
  return lines.map((line, index) => {
    const take = attempt(() => TAKE.parse(JSON.parse(line)));
    if (!take) throw new UsageError(`${path}:${index + 2} is not a recorded reply. Record again.`);
    return take;
  });
}

/** A model whose replies come from `next`. */
export function scriptedModel(
  next: (request: ModelRequest) => Omit<RecordedReply, "thread">,
): Model {
  return {
    async *reply(request): AsyncGenerator<ReplyPart> {
      const { text, calls, usage, cut } = next(request);
      if (text) yield { type: "text", text };
      yield { type: "reply", message: { role: "assistant", text, calls }, usage, cut };
    },
  };
}

/** Gives each agent its own replies in order, removing them from `takes`. */
export function replayModel(takes: RecordedReply[], folders: RecordingFolders): Model {
  return scriptedModel(({ thread }) => {
    const index = takes.findIndex((take) => take.thread === thread);
    if (index < 0) {
      throw new Error(
        `The recording has no more replies for ${thread}. Record it again with --record.`,
      );
    }
    return swap(
      takes.splice(index, 1)[0],
      markers(folders).map(([path, marker]) => [marker, path]),
    );
  });
}
