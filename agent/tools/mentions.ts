/** Attaches the files that a message mentions as `@path`. Each read goes through the Gate. */
import {
  attempt,
  errorForUser,
  errorMessage,
  perform,
  type PerformContext,
  truncateMiddle,
} from "../core/mod.ts";
import { lstat, shortPath } from "../fs/mod.ts";
import { type LocatedFile, locateToRead } from "./locate.ts";
import { planRead, type ReadOptions } from "./read_file.ts";
import type { ToolWorkspace } from "./workspace.ts";

const MAX_FILES = 20;
const MAX_CHARACTERS = 120_000;
/** No file is cut shorter than this, so that it keeps its heading. */
const MIN_CHARACTERS = 1000;

/** `@"a name"`, or `@name` with `\ ` for a space. Not after a letter, as in an email address. */
const MENTION = /(?<![\w@/\\`.+-])@(?:"([^"\n]+)"(\S*)|((?:\\ |[^\s，。、；：？！])+))/g;
const QUOTED = /^"([^"]+)"/;
const CODE_BLOCK = /^```[^]*?^```/gm;
const LINES = /(?::|#L?)(\d+)(?:-L?(\d+))?$/;
/** Trailing punctuation that belongs to the sentence and not to the file name. */
const AFTER = /(?:['’]s)?[.,;:!?)\]}>"'`”’）」]*$/;

interface MentionedFiles {
  /** The files' text, for the note of the user's message. Empty if the message mentions no file. */
  note: string;
  /** The real paths that were read. */
  paths: string[];
}

interface Mention {
  /** What follows the `@`, with any quotes and range, but without the sentence's punctuation. */
  written: string;
  /** Undefined if there is no such file. */
  file?: LocatedFile;
  options: ReadOptions;
}

/** Tries the whole word, then without trailing punctuation, then without a range like `:10-20`. */
function resolve(written: string, workspace: ToolWorkspace): Mention {
  const word = unquote(written);
  const bare = word.replace(AFTER, "");
  const lines = LINES.exec(bare);
  const [first, last] = [Number(lines?.[1]), Number(lines?.[2] ?? lines?.[1])];
  const candidates: [string, ReadOptions][] = [[word, {}], [bare, {}]];
  if (lines) {
    candidates.push([bare.slice(0, lines.index), { offset: first, limit: last - first + 1 }]);
  }
  const withoutPunctuation = QUOTED.test(written) ? written : written.replace(AFTER, "");
  for (const [name, options] of candidates.filter(([name]) => name)) {
    const file = attempt(() => locateToRead(name, workspace));
    if (!file || !lstat(file.path)) continue;
    return { written: name === word ? written : withoutPunctuation, file, options };
  }
  return { written: withoutPunctuation, options: {} };
}

function unquote(written: string): string {
  return QUOTED.test(written) ? written.replace(QUOTED, "$1") : written.replaceAll("\\ ", " ");
}

function mentionsIn(text: string, workspace: ToolWorkspace): Mention[] {
  const words = [...text.replace(CODE_BLOCK, "").matchAll(MENTION)].map(([, quoted, rest, plain]) =>
    quoted ? `"${quoted}"${LINES.exec(rest.replace(AFTER, ""))?.[0] ?? ""}` : plain
  );
  const mentions = [...new Set(words)].map((word) => resolve(word, workspace));
  const key = ({ written, file, options }: Mention): string =>
    JSON.stringify([file?.path ?? written, options]);
  return [...new Map(mentions.map((it) => [key(it), it])).values()];
}

/** The greatest length to which texts can be cut, so that together they fit in `total`. */
function equalShare(lengths: number[], total: number): number {
  const ascending = lengths.toSorted((a, b) => a - b);
  for (const [index, length] of ascending.entries()) {
    const share = Math.floor(total / (ascending.length - index));
    if (length > share) return share;
    total -= length;
  }
  return Infinity;
}

/**
 * Emits a notice for each mention that looks like a path and cannot be attached.
 *
 * @param measureRoom Gives the characters that all the files may take. Long files lose their middle.
 */
export async function readMentionedFiles(
  text: string,
  measureRoom: () => number,
  workspace: ToolWorkspace,
  context: PerformContext,
  signal: AbortSignal,
): Promise<MentionedFiles> {
  const notice = (text: string): void => context.emit({ type: "notice", text });
  const notes: { written: string; text: string }[] = [];
  const paths: string[] = [];
  for (const { written, file, options } of mentionsIn(text, workspace)) {
    if (!file) {
      // Stay silent about handles and package names, such as @kim and @types/node.
      const isPath = /^[.~/]|\.[a-z]\w{0,4}$/i.test(unquote(written).replace(LINES, ""));
      if (isPath) notice(`@${written} is not attached: there is no such file.`);
      continue;
    }
    const name = shortPath(file.path, workspace.places.project);
    try {
      const length = notes.reduce((sum, { text }) => sum + text.length, 0);
      if (paths.length >= MAX_FILES || length >= MAX_CHARACTERS) {
        throw new Error("The limit on attached files has been reached.");
      }
      const result = await perform(planRead(file, options), context, signal);
      const from = options.offset ? `, from line ${options.offset}` : "";
      const text = result.images
        ? `The user attached the image ${name}. Look at it with read_file.`
        : `The user attached ${name}${from}:\n<file>\n${result.text}\n</file>`;
      notes.push({ written, text });
      paths.push(file.path);
    } catch (error) {
      signal.throwIfAborted();
      const failure = `@${written} is not attached.`;
      notice(`${failure} ${errorForUser(error)}`);
      notes.push({ written, text: `${failure} ${errorMessage(error)}` });
    }
  }
  if (notes.length === 0) return { note: "", paths };
  const lengths = notes.map(({ text }) => text.length);
  const share = Math.max(equalShare(lengths, measureRoom()), MIN_CHARACTERS);
  for (const { written } of notes.filter(({ text }) => text.length > share)) {
    notice(`@${written} does not fit the context window. The model does not see its middle.`);
  }
  return { note: notes.map(({ text }) => truncateMiddle(text, share)).join("\n\n"), paths };
}
