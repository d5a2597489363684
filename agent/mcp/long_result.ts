/** Fits a long result into the context window, and lets the model read the rest of it. */
import { basename, join } from "node:path";
import * as z from "zod";
import { attempt, textTokens, type Tool, toolFromSchema } from "../core/mod.ts";
import { ensurePrivateDir } from "../fs/mod.ts";

const READ_RESULT_TOOL = "read_mcp_result";

/** The share of the context window that one result, or one page of it, can take. */
const WINDOW_SHARE = 1 / 5;
const MAX_PAGE_TOKENS = 50_000;
const MAX_UNSAVED_CHARACTERS = 16_000;
/** The share of a long result's first page that shows its end, where errors and totals are. */
const TAIL_SHARE = 0.1;
/** How many characters a search shows on each side of a match. */
const MATCH_CONTEXT = 200;

/** Where an agent's MCP results go, and how much room they have. */
export interface ResultContext {
  /** The folder for long or binary output. Commands and file tools can read it, but not write. */
  outputDir: string;
  /** The size of the model's context window, in tokens. */
  window: number;
}

/** Saves output under a name that other agents cannot guess, and returns the path. */
export function saveOutput(bytes: Uint8Array, extension: string, outputDir: string): string {
  const name = `mcp-${crypto.randomUUID().slice(0, 8)}.${extension}`;
  const path = join(ensurePrivateDir(outputDir), name);
  Deno.writeFileSync(path, bytes, { mode: 0o600 });
  return path;
}

/**
 * The text if it fits, or else its start and its end. A long text is saved even if it fits, and the
 * path comes last: the window can turn out to be smaller, and compaction then cuts the middle out.
 */
export function fitResult(text: string, { outputDir, window }: ResultContext): string {
  const tokens = pageTokens(window);
  const fits = countFitting(text, tokens) === text.length;
  if (fits && text.length <= MAX_UNSAVED_CHARACTERS) return text;
  const path = attempt(() => saveOutput(new TextEncoder().encode(text), "txt", outputDir));
  const footer = path
    ? `[${READ_RESULT_TOOL} can search this result, or read it from an offset. All of it is in ${path}]`
    : "[This result could not be saved: the disk may be full.]";
  if (fits) return `${text}\n${footer}`;
  const headEnd = countFitting(text, (1 - TAIL_SHARE) * tokens);
  const tailStart = text.length - countFitting(text, TAIL_SHARE * tokens, "end");
  const gap = `[${tailStart - headEnd} characters left out, from offset ${headEnd}.]`;
  return [text.slice(0, headEnd), gap, text.slice(tailStart), footer].join("\n");
}

/**
 * Creates `read_mcp_result`. A skill's `allowed-tools` may leave it no file tool, and `read_file`
 * can neither page through one long line nor fit a small window. The tool needs no approval, since
 * it reads only the results of approved calls.
 */
export function createReadResultTool(getContext: () => ResultContext): Tool {
  return toolFromSchema({
    name: READ_RESULT_TOOL,
    description: "Read or search an MCP result that was cut.",
    schema: z.object({
      path: z.string(),
      offset: z.int().min(0).default(0).describe("in characters"),
      find: z.string().optional().describe("plain text"),
    }),
    parallel: true,
    plan: ({ path, offset, find }) => ({
      actions: [],
      run(): string {
        const { outputDir, window } = getContext();
        const text = readSavedResult(join(outputDir, basename(path)));
        if (offset > text.length) throw new Error(`The result has only ${text.length} characters.`);
        const tokens = pageTokens(window);
        return find ? findMatches(text, find, offset, tokens) : readPage(text, offset, tokens);
      },
    }),
  });
}

function readSavedResult(path: string): string {
  const bytes = path.endsWith(".txt") ? attempt(() => Deno.readFileSync(path)) : undefined;
  if (bytes) return new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);
  throw new Error(
    "No result is saved under that path. Results are kept only until knack exits, so you may have to make the call again.",
  );
}

function readPage(text: string, offset: number, tokens: number): string {
  const end = offset + countFitting(text.slice(offset), tokens);
  const page = text.slice(offset, end);
  if (end === text.length) return page;
  return `${page}\n[Characters ${offset}-${end} of ${text.length}. Continue with offset ${end}.]`;
}

/** The text around each match from `offset` on, ignoring case. */
function findMatches(text: string, find: string, offset: number, tokens: number): string {
  const pattern = new RegExp(RegExp.escape(find), "gi");
  pattern.lastIndex = offset;
  const excerpts: string[] = [];
  for (let match; (match = pattern.exec(text));) {
    const start = Math.max(0, match.index - MATCH_CONTEXT);
    const excerpt = `[At offset ${start}]\n${text.slice(start, pattern.lastIndex + MATCH_CONTEXT)}`;
    tokens -= textTokens(excerpt);
    if (tokens < 0 && excerpts.length > 0) {
      excerpts.push(`[There are more matches. Continue with offset ${match.index}.]`);
      break;
    }
    excerpts.push(excerpt);
    // Skip the matches that this excerpt shows with enough text after them.
    pattern.lastIndex += Math.max(0, MATCH_CONTEXT / 2 - find.length);
  }
  return excerpts.join("\n") || "No match.";
}

function pageTokens(window: number): number {
  return Math.min(WINDOW_SHARE * window, MAX_PAGE_TOKENS);
}

/** How many characters from one side of `text` fit in `tokens`. It never splits a surrogate pair. */
function countFitting(text: string, tokens: number, side: "start" | "end" = "start"): number {
  const take = (count: number): string =>
    side === "start" ? text.slice(0, count) : text.slice(text.length - count);
  // No estimate gives a token as many as 8 characters.
  let [low, high] = [0, Math.min(text.length, Math.floor(8 * tokens))];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (textTokens(take(middle)) <= tokens) low = middle;
    else high = middle - 1;
  }
  const cut = side === "start" ? low : text.length - low;
  return (text.codePointAt(cut - 1) ?? 0) > 0xffff ? low - 1 : low;
}
