import * as z from "zod";
import {
  attempt,
  type CallInput,
  parseFlagArgument,
  type Tool,
  toolFromSchema,
} from "../core/mod.ts";
import {
  globMatcher,
  isInside,
  LineReader,
  realPath,
  shortPath,
  splitGlobs,
  stat,
  walkUnignoredFiles,
  withVerifiedPath,
} from "../fs/mod.ts";
import { isSecretPath } from "../secrets/mod.ts";
import { decodingWarning, describeEncodingGuess } from "../text/mod.ts";
import { collectMatchesWithTimeout } from "./collect.ts";
import { SkippedFiles, type SkipReason } from "./skipped_files.ts";
import { locateToRead, missingFileError, readAction, withNotes } from "./locate.ts";
import { compileSearchPattern, isAscii, type LineMatcher } from "./pattern.ts";
import type { ToolWorkspace } from "./workspace.ts";

const MAX_MATCHES = 200;
/** A binary file above this size is searched only if `path` names it directly. */
const MAX_BINARY = 2 ** 20;

export function grepTool(workspace: ToolWorkspace): Tool {
  return toolFromSchema({
    name: "grep",
    description: "Find lines that match a regex, in the project or under `path`. Obeys .gitignore.",
    schema: z.object({
      pattern: z.string(),
      path: z.string().optional(),
      glob: z.string().optional(),
      output_mode: z.enum(["content", "files_with_matches"]).optional(),
    }),
    unlisted: ["glob", "output_mode"],
    parallel: true,
    rewrite: (input) => [withCaseFlagInPattern(input)],
    plan({ pattern, path, glob, output_mode }) {
      const match = compileSearchPattern(pattern);
      const root = locateToRead(path || ".", workspace);
      return {
        actions: [readAction(root)],
        async run(signal) {
          if (!stat(root.path)) throw missingFileError(root);
          using search = new Search(root.path, match, workspace, {
            asciiOnly: isAscii(pattern),
            namesOnly: output_mode === "files_with_matches",
            includes: glob ? fileFilter(glob, [root.path, workspace.places.project]) : undefined,
          });
          const matches = await collectMatchesWithTimeout(search.matches(), MAX_MATCHES, signal);
          return withNotes(search.skipped.report(matches), ...search.guesses, root.note);
        },
      };
    },
  });
}

function withCaseFlagInPattern({ "-i": ignoreCase, ...input }: CallInput): CallInput {
  if (!parseFlagArgument("-i", ignoreCase) || typeof input.pattern !== "string") return input;
  const pattern = input.pattern.replace(/^(?:\(\?([ims]+)\))?/, (_, flags = "") => `(?i${flags})`);
  return { ...input, pattern };
}

/**
 * Compiles a list of globs, each relative to any of `roots`. As in ripgrep, a glob without a slash
 * matches at any depth, and `!` excludes.
 */
function fileFilter(list: string, roots: string[]): (file: string) => boolean {
  const globs = splitGlobs(list.replace(/ +(?=[*!])/g, ","));
  const compile = (glob: string): (file: string) => boolean => {
    const matches = globMatcher(glob.includes("/") ? glob.replace(/^\.\//, "") : `**/${glob}`);
    if (glob.startsWith("/")) return matches;
    return (file) => roots.some((root) => isInside(file, root) && matches(shortPath(file, root)));
  };
  const included = globs.filter((it) => !it.startsWith("!")).map(compile);
  const excluded = globs.filter((it) => it.startsWith("!")).map((it) => compile(it.slice(1)));
  return (file) =>
    (included.length === 0 || included.some((matches) => matches(file))) &&
    !excluded.some((matches) => matches(file));
}

interface SearchOptions {
  /** The pattern is ASCII, so a wrongly guessed encoding cannot hide a match. */
  asciiOnly: boolean;
  /** List each file that has a match, instead of the lines. */
  namesOnly: boolean;
  includes?(file: string): boolean;
}

/** One search. Its generators yield undefined between matches, so that they can be paused. */
class Search implements Disposable {
  readonly skipped: SkippedFiles;
  /** A warning for each file with matches whose encoding was guessed. */
  readonly guesses = new Set<string>();
  /** The open file. It is a field because a timeout skips a generator's `finally`. */
  #reader?: LineReader;

  constructor(
    private readonly root: string,
    private readonly match: LineMatcher,
    private readonly workspace: ToolWorkspace,
    private readonly options: SearchOptions,
  ) {
    this.skipped = new SkippedFiles(workspace);
  }

  *matches(): Generator<string | undefined> {
    const { root, skipped, workspace } = this;
    if (!stat(root)?.isDirectory) return yield* this.#inFile(root, this.#open(root));
    for (const file of walkUnignoredFiles(root, Infinity, (path, why) => skipped.add(why, path))) {
      yield undefined;
      if (this.options.includes?.(file) === false) continue;
      const real = attempt(() => realPath(file)) ?? file;
      const isDenied = workspace.isReadDenied(real) ||
        (real !== file && workspace.isReadDenied(file));
      const reason = isDenied ? "denied" : this.#reasonToSkip(real);
      const reader = reason ? undefined : attempt(() => this.#open(real));
      if (!reader) skipped.add(reason ?? "unreadable", file);
      else if (reader.isBinary && reader.size > MAX_BINARY) skipped.add("large", file);
      else yield* this.#inFile(file, reader);
    }
  }

  [Symbol.dispose](): void {
    this.#reader?.[Symbol.dispose]();
    this.#reader = undefined;
  }

  #open(path: string): LineReader {
    this[Symbol.dispose]();
    return this.#reader = withVerifiedPath(path, (verified) => new LineReader(verified));
  }

  /** Approval to read a folder covers neither the secrets in it nor symlink targets outside it. */
  #reasonToSkip(real: string): SkipReason | undefined {
    if (!isInside(real, this.root)) return "link";
    if (isSecretPath(real)) return "secret";
    const info = stat(real);
    if (info && !info.isFile) return info.isDirectory ? "link" : "special";
  }

  *#inFile(file: string, reader: LineReader): Generator<string | undefined> {
    const name = shortPath(file, this.workspace.places.project);
    let lastMatch = 0;
    let inPieces = false;
    for (const lines of reader.batches()) {
      for (const line of lines) {
        inPieces ||= line.continues;
        const shown = line.number === lastMatch ? undefined : this.match(line);
        if (shown === undefined) continue;
        if (this.options.namesOnly) return yield name;
        lastMatch = line.number;
        const guess = !isAscii(shown) && describeEncodingGuess(reader.format);
        if (guess) this.guesses.add(`${name} is not UTF-8, and was read ${guess}.`);
        yield `${name}:${line.number}: ${shown}`;
        if (reader.isBinary && file !== this.root) {
          return yield `[${name} is binary, so only its first match is shown.]`;
        }
      }
      yield undefined;
    }
    if (reader.isBinary) this.skipped.add("binary", file);
    else if (inPieces) this.skipped.add("long", file);
    else if (!this.options.asciiOnly && decodingWarning(reader.format)) {
      this.skipped.add("encoding", file);
    }
  }
}
