/** Reads JSON files that people edit by hand, which may have comments and trailing commas. */
import stripJsonComments from "strip-json-comments";
import * as z from "zod";
import { attempt, describeSchemaErrors, errorMessage, UsageError } from "../core/mod.ts";
import type { Mapping } from "./mapping.ts";
import { readText } from "./read.ts";
import { exists } from "./stat.ts";

/** Large enough for Claude Code's state file, which also holds its history. */
export const MAX_JSON_BYTES = 2 ** 26;
const UNEXPECTED_TOKEN = "Unexpected token";

/**
 * Reads a JSON file and validates it. Throws a `UsageError` that names the file and the problem.
 * A file that is empty, or has only comments, counts as `{}`.
 *
 * @param warn Called if the file's encoding had to be guessed.
 */
export function readJson<T>(path: string, schema: z.ZodType<T>, warn?: (text: string) => void): T {
  const onGuess = (how: string): void =>
    warn?.(`${path} is not UTF-8, and was read ${how}. Save it as UTF-8.`);
  let value: unknown;
  try {
    value = parseJsonWithComments(readText(path, MAX_JSON_BYTES, onGuess));
  } catch (error) {
    throw new UsageError(`${path}: ${errorMessage(error)}`);
  }
  const parsed = schema.safeParse(value);
  if (parsed.success) return parsed.data;
  throw new UsageError(`${path}: ${describeSchemaErrors(parsed.error)}`);
}

/** Reads a JSON object. A missing file gives `{}`. Throws a `UsageError` for an invalid file. */
export function readJsonObject(path: string): Mapping {
  return exists(path)
    ? readJson(path, z.record(z.string(), z.unknown(), "expected an object"))
    : {};
}

/** Reads a JSON object. A missing file gives `{}`. An invalid file gives `{}` and a warning. */
export function readJsonMapping(path: string, warn: (message: string) => void): Mapping {
  try {
    return readJsonObject(path);
  } catch (error) {
    warn(`${errorMessage(error)} The file is ignored.`);
    return {};
  }
}

/**
 * `JSON.parse`, except that it allows comments and trailing commas, and no value gives `{}`. An
 * error has the line number, and never quotes the text.
 */
export function parseJsonWithComments(text: string): unknown {
  const strict = attempt(() => JSON.parse(text));
  if (strict !== undefined) return strict;
  // Comments and trailing commas become spaces, so errors keep their line and column.
  const json = stripJsonComments(text, { trailingCommas: true });
  try {
    return json.trim() ? JSON.parse(json) : {};
  } catch (error) {
    throw error instanceof SyntaxError ? new SyntaxError(describeSyntaxError(error, json)) : error;
  }
}

function describeSyntaxError({ message }: SyntaxError, json: string): string {
  // V8's message can quote the file, which may contain an API key, so the quotation is removed.
  const reason = message.replace(/, (\.\.\.)?"[^]*| in JSON at position \d+|^"[^]*/, "");
  const line = message.startsWith(UNEXPECTED_TOKEN) ? ` (line ${unexpectedTokenLine(json)})` : "";
  return `not valid JSON: ${reason}${line}.`;
}

/**
 * The line number of an "Unexpected token" error, for which V8 reports no position. A binary search
 * finds the fewest leading lines that fail with that error.
 */
function unexpectedTokenLine(json: string): number {
  const lines = json.split("\n");
  let [good, bad] = [0, lines.length];
  while (bad - good > 1) {
    const middle = (good + bad) >> 1;
    try {
      JSON.parse(lines.slice(0, middle).join("\n"));
      good = middle;
    } catch (error) {
      if (errorMessage(error).startsWith(UNEXPECTED_TOKEN)) bad = middle;
      else good = middle;
    }
  }
  return bad;
}
