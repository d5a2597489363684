/** `@path` in a user's message. Each file is read by `read_file`'s own plan, through the Gate. */
import { attempt, errorMessage, perform, type ToolContext } from "../core/mod.ts";
import { lstat, shortPath } from "../fs/mod.ts";
import { type LocatedFile, locateToRead } from "./locate.ts";
import { planRead, type ReadOptions } from "./read_file.ts";
import type { Workspace } from "./workspace.ts";

const MAX_FILES = 20;
const MAX_CHARACTERS = 120_000;

/** `@"a name"`, or `@name` with `\ ` for a space. After a letter, as in an address, it is none. */
const MENTION = /(?<![\w@/\\`.+-])@(?:"([^"\n]+)"(\S*)|((?:\\ |[^\s，。、；：？！])+))/g;
const CODE_BLOCK = /^```[^]*?^```/gm;
const LINES = /(?::|#L?)(\d+)(?:-L?(\d+))?$/;
/** What may follow a name in a sentence. */
const AFTER = /(?:['’]s)?[.,;:!?)\]}>"'`”’）」]*$/;

export interface MentionedFiles {
  /** For the model, beside the message. Empty if it names no file. */
  note: string;
  /** The real paths that were read. */
  paths: string[];
}

interface Mention {
  written: string;
  /** Undefined if there is no such file. */
  file?: LocatedFile;
  portion: ReadOptions;
}

/** Takes the longest name that exists, since a name may end as a sentence does. */
function resolve(word: string, workspace: Workspace): Mention {
  const bare = word.replace(AFTER, "");
  const lines = LINES.exec(bare);
  const [first, last] = [Number(lines?.[1]), Number(lines?.[2] ?? lines?.[1])];
  const readings: [string, ReadOptions][] = [[word, {}], [bare, {}]];
  if (lines) {
    readings.push([bare.slice(0, lines.index), { offset: first, limit: last - first + 1 }]);
  }
  for (const [written, portion] of readings.filter(([name]) => name)) {
    const file = attempt(() => locateToRead(written, workspace));
    if (file && lstat(file.path)) return { written, file, portion };
  }
  return { written: bare, portion: {} };
}

function mentionsIn(text: string, workspace: Workspace): Mention[] {
  const words = [...text.replace(CODE_BLOCK, "").matchAll(MENTION)].map(([, quoted, rest, plain]) =>
    quoted
      ? quoted + (LINES.exec(rest.replace(AFTER, ""))?.[0] ?? "")
      : plain.replaceAll("\\ ", " ")
  );
  const mentions = [...new Set(words)].map((word) => resolve(word, workspace));
  const key = ({ written, file, portion }: Mention): string =>
    JSON.stringify([file?.path ?? written, portion]);
  return [...new Map(mentions.map((it) => [key(it), it])).values()];
}

/** The files that a message names. The user is told of each that is not attached, and why. */
export async function readMentionedFiles(
  text: string,
  workspace: Workspace,
  supervision: ToolContext,
  signal: AbortSignal,
): Promise<MentionedFiles> {
  const notice = (text: string): void => supervision.emit({ type: "notice", text });
  const notes: string[] = [];
  const paths: string[] = [];
  for (const { written, file, portion } of mentionsIn(text, workspace)) {
    if (!file) {
      // @kim and @types/node are no mistakes.
      const isPath = /^[.~/]|\.[a-z]\w{0,4}$/i.test(written);
      if (isPath) notice(`@${written} is not attached: there is no such file.`);
      continue;
    }
    const name = shortPath(file.path, workspace.places.project);
    try {
      if (paths.length >= MAX_FILES || notes.join("").length >= MAX_CHARACTERS) {
        throw new Error("The message holds as much as it can.");
      }
      const result = await perform(planRead(file, portion), supervision, signal);
      const from = portion.offset ? `, from line ${portion.offset}` : "";
      notes.push(
        result.images
          ? `The user attached the image ${name}. Look at it with read_file.`
          : `The user attached ${name}${from}:\n<file>\n${result.text}\n</file>`,
      );
      paths.push(file.path);
    } catch (error) {
      signal.throwIfAborted();
      const failure = `@${written} is not attached. ${errorMessage(error)}`;
      notice(failure);
      notes.push(failure);
    }
  }
  return { note: notes.join("\n\n"), paths };
}
