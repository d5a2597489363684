/** `--record` and `--replay`. Only the model's replies are recorded, so a replay runs the tools. */
import * as z from "zod";
import {
  attempt,
  type Model,
  type ModelRequest,
  type Reply,
  type ReplyStreamEvent,
  UsageError,
} from "../core/mod.ts";
import { parseVersioned, readText, stat, writeAtomic } from "../fs/mod.ts";
import { redactModelKeys } from "../secrets/mod.ts";

const FORMAT = "knack-recording";
/** Version 2 has the same lines, but its malformed calls are repaired. See `Reply.verbatim`. */
const VERSION = 2;
const MAX_RECORDING_BYTES = 2 ** 28;
const HEADER = z.lazy(() => z.object({ format: z.literal(FORMAT) }));

const RECORDED_REPLY = z.lazy(() =>
  z.object({
    thread: z.string(),
    text: z.string(),
    calls: z.array(z.object({ id: z.string(), name: z.string(), arguments: z.string() })),
    usage: z.object({
      input: z.number(),
      output: z.number(),
      cached: z.number().optional(),
      cost: z.number().optional(),
    }).optional(),
    // The server stopped the reply early, for example at the output token limit.
    cut: z.boolean().optional(),
  })
);

/** One line of a recording: a model's reply, and in `thread` the agent that requested it. */
export type RecordedReply = z.infer<typeof RECORDED_REPLY> & Pick<Reply, "verbatim">;

/** Machine-specific folders by name. A recording has `{{knack:NAME}}` instead of each path. */
export type RecordingFolders = Readonly<Record<string, string>>;

/** Applies text replacements to a reply's text and to the JSON arguments of its tool calls. */
function replaceInReply(reply: RecordedReply, pairs: [from: string, to: string][]): RecordedReply {
  const jsonEscape = (text: string): string => JSON.stringify(text).slice(1, -1);
  const replace = (text: string, escape = (it: string): string => it): string =>
    pairs.reduce((result, [from, to]) => result.replaceAll(escape(from), () => escape(to)), text);
  const calls = reply.calls.map((call) => ({
    ...call,
    arguments: replace(call.arguments, jsonEscape),
  }));
  return { ...reply, text: replace(reply.text), calls };
}

/** Pairs each folder with its marker, longest path first, since one may contain another. */
function folderMarkers(folders: RecordingFolders): [path: string, marker: string][] {
  return Object.entries(folders).filter(([, path]) => path.length > 1)
    .map(([name, path]): [string, string] => [path, `{{knack:${name}}}`])
    .sort(([a], [b]) => b.length - a.length);
}

/** Appends a reply to a recording. `isNote` marks an entry that knack wrote without a model. */
export type ReplyRecorder = (reply: RecordedReply, isNote?: boolean) => void;

/**
 * Returns a recorder that writes to `path`, with the model key redacted. An existing recording is
 * overwritten only once a model has replied. Throws if `path` holds any other kind of file.
 */
export function startRecording(path: string, keys?: readonly string[]): ReplyRecorder {
  const isRecording = (): boolean => readText(path, MAX_RECORDING_BYTES).includes(`"${FORMAT}"`);
  if (stat(path)?.size && !attempt(isRecording)) {
    throw new UsageError(
      `${path} exists and is not a recording. Choose another file for --record.`,
    );
  }
  const header = `${JSON.stringify({ format: FORMAT, version: VERSION })}\n`;
  let hasStarted = false;
  let unwritten = "";
  return (reply, isNote) => {
    unwritten += `${redactModelKeys(JSON.stringify(reply), keys)}\n`;
    if (isNote && !hasStarted) return;
    if (!hasStarted) writeAtomic(path, header, 0o600);
    hasStarted = true;
    Deno.writeTextFileSync(path, unwritten, { append: true });
    unwritten = "";
  };
}

/** Wraps a model so that each complete reply also goes to `save`, with markers for `folders`. */
export function withRecording(model: Model, save: ReplyRecorder, folders: RecordingFolders): Model {
  return {
    async *reply(request, signal): AsyncGenerator<ReplyStreamEvent> {
      for await (const part of model.reply(request, signal)) {
        if (part.type === "reply") {
          const { message: { text, calls }, usage, cut } = part;
          const reply = { thread: request.thread, text, calls, usage, cut: cut || undefined };
          save(replaceInReply(reply, folderMarkers(folders)));
        }
        yield part;
      }
    },
  };
}

/** Reads the replies in a recording. Throws a `UsageError` if the file is missing or invalid. */
export function readRecording(path: string): RecordedReply[] {
  if (!stat(path)) {
    throw new UsageError(`There is no recording at ${path}. Make one with --record.`);
  }
  const [header, ...lines] = readText(path, MAX_RECORDING_BYTES).trimEnd().split("\n");
  const parsed = attempt(() => JSON.parse(header));
  const isVersion1 = parsed?.version === 1;
  parseVersioned(path, parsed, isVersion1 ? 1 : VERSION, HEADER);
  const replies = lines.map((line, index) => {
    const reply = attempt(() => RECORDED_REPLY.parse(JSON.parse(line)));
    if (!reply) throw new UsageError(`${path}:${index + 2} is not a recorded reply. Record again.`);
    return reply;
  });
  return isVersion1 ? replies.map(markVerbatim) : replies;
}

function markVerbatim(reply: RecordedReply, index: number, all: RecordedReply[]): RecordedReply {
  const next = all.values().drop(index + 1)
    .find(({ thread }) => `${thread}/`.startsWith(`${reply.thread}/`));
  return { ...reply, verbatim: { startedSubagent: !!next && next.thread !== reply.thread } };
}

/** A model without a server, which answers each request with whatever `next` returns. */
export function scriptedModel(
  next: (request: ModelRequest) => Omit<RecordedReply, "thread">,
): Model {
  return {
    async *reply(request): AsyncGenerator<ReplyStreamEvent> {
      const { text, calls, usage, cut, verbatim } = next(request);
      if (text) yield { type: "text", text };
      yield { type: "reply", message: { role: "assistant", text, calls }, usage, cut, verbatim };
    },
  };
}

/** A model that replays each agent's recorded replies in order, and removes each from `replies`. */
export function replayModel(replies: RecordedReply[], folders: RecordingFolders): Model {
  return scriptedModel(({ thread }) => {
    const index = replies.findIndex((reply) => reply.thread === thread);
    if (index < 0) {
      throw new Error(
        `The recording has no more replies for ${thread}. Record it again with --record.`,
      );
    }
    return replaceInReply(
      replies.splice(index, 1)[0],
      folderMarkers(folders).map(([path, marker]) => [marker, path]),
    );
  });
}
