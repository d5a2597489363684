import * as z from "zod";
import { attempt, type Tool, toolFromSchema } from "../core/mod.ts";
import {
  isInside,
  LineReader,
  pinned,
  projectFiles,
  realPath,
  shortPath,
  stat,
} from "../fs/mod.ts";
import { looksSecret } from "../secrets/mod.ts";
import { doubtOf, guessOf } from "../text/mod.ts";
import { collect } from "./collect.ts";
import { type Gap, Gaps } from "./gaps.ts";
import { locateToRead, missing, readingOf, withNotes } from "./locate.ts";
import { isAscii, type Matcher, matcherFor } from "./pattern.ts";
import type { Workspace } from "./workspace.ts";

const MAX_MATCHES = 200;
/** A binary file that is larger is searched only when it is named. */
const MAX_BINARY = 2 ** 20;

export function grep(workspace: Workspace): Tool {
  return toolFromSchema({
    name: "grep",
    description:
      "Find lines that match a regular expression, in the project or under `path`. Skips what .gitignore lists.",
    schema: z.object({ pattern: z.string(), path: z.string().optional() }),
    parallel: true,
    plan({ pattern, path }) {
      const match = matcherFor(pattern);
      const root = locateToRead(path || ".", workspace);
      return {
        actions: [readingOf(root)],
        async run(signal) {
          if (!stat(root.path)) throw missing(root);
          using search = new Search(root.path, match, isAscii(pattern), workspace);
          const matches = await collect(search.matches(), MAX_MATCHES, signal);
          return withNotes(search.gaps.report(matches), ...search.guesses, root.note);
        },
      };
    },
  });
}

/** Its generators give undefined between matches, so that they can be paused. */
class Search implements Disposable {
  readonly gaps: Gaps;
  /** About the files with matches whose encoding was guessed. */
  readonly guesses = new Set<string>();
  /** Kept here because the watchdog ends a generator without running its `finally`. */
  #reader?: LineReader;

  /** @param asciiOnly The pattern is found whichever legacy encoding a file is in. */
  constructor(
    private readonly root: string,
    private readonly match: Matcher,
    private readonly asciiOnly: boolean,
    private readonly workspace: Workspace,
  ) {
    this.gaps = new Gaps(workspace);
  }

  *matches(): Generator<string | undefined> {
    const { root, gaps, workspace } = this;
    if (!stat(root)?.isDirectory) return yield* this.#inFile(root, this.#open(root));
    for (const file of projectFiles(root, Infinity, (path, why) => gaps.add(why, path))) {
      yield undefined;
      const real = attempt(() => realPath(file)) ?? file;
      const isDenied = workspace.hides(real) || (real !== file && workspace.hides(file));
      const gap = isDenied ? "denied" : this.#reasonToPass(real);
      const reader = gap ? undefined : attempt(() => this.#open(real));
      if (!reader) gaps.add(gap ?? "unreadable", file);
      else if (reader.isBinary && reader.size > MAX_BINARY) gaps.add("large", file);
      else yield* this.#inFile(file, reader);
    }
  }

  [Symbol.dispose](): void {
    this.#reader?.[Symbol.dispose]();
    this.#reader = undefined;
  }

  #open(path: string): LineReader {
    this[Symbol.dispose]();
    return this.#reader = pinned(path, (way) => new LineReader(way));
  }

  /** Leave to read a folder is no leave to read its secrets, or what its links point at. */
  #reasonToPass(real: string): Gap | undefined {
    if (!isInside(real, this.root)) return "link";
    if (looksSecret(real)) return "secret";
    const info = stat(real);
    if (info && !info.isFile) return info.isDirectory ? "link" : "special";
  }

  *#inFile(file: string, reader: LineReader): Generator<string | undefined> {
    const name = shortPath(file, this.workspace.places.project);
    let lastMatch = 0;
    let inPieces = false;
    for (const lines of reader.batches()) {
      for (const line of lines) {
        inPieces ||= line.unfinished;
        const shown = line.number === lastMatch ? undefined : this.match(line);
        if (shown === undefined) continue;
        lastMatch = line.number;
        const guess = !isAscii(shown) && guessOf(reader.format);
        if (guess) this.guesses.add(`${name} is not UTF-8, and was read ${guess}.`);
        yield `${name}:${line.number}: ${shown}`;
        if (reader.isBinary && file !== this.root) {
          return yield `[${name} is binary, so only its first match is shown.]`;
        }
      }
      yield undefined;
    }
    if (reader.isBinary) this.gaps.add("binary", file);
    else if (inPieces) this.gaps.add("long", file);
    else if (!this.asciiOnly && doubtOf(reader.format)) this.gaps.add("encoding", file);
  }
}
