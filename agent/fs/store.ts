import type * as z from "zod";
import { dirname } from "node:path";
import { attempt, describeSchemaErrors, errorMessage, UsageError } from "../core/mod.ts";
import { stat } from "./path.ts";
import { readText } from "./read.ts";
import { ensurePrivateDir, writeAtomic } from "./write.ts";

const STRAY = "Unexpected token";

/**
 * Reads a JSON file that people edit. A fault names the file and the entry.
 *
 * @param warn Told if the file's encoding had to be guessed.
 */
export function readJson<T>(path: string, schema: z.ZodType<T>, warn?: (text: string) => void): T {
  const onGuess = (how: string): void =>
    warn?.(`${path} is not UTF-8, and was read ${how}. Save it as UTF-8.`);
  let text = "";
  let value: unknown;
  try {
    value = JSON.parse(text = readText(path, 2 ** 26, onGuess));
  } catch (error) {
    // The parser's message can quote the file, and a config file can hold a key.
    const fault = error instanceof SyntaxError
      ? `not valid JSON: ${
        error.message.replace(/, (\.\.\.)?"[^]*| in JSON at position \d+|^"[^]*/, "")
      }${error.message.startsWith(STRAY) ? ` (line ${strayLine(text)})` : ""}.`
      : errorMessage(error);
    throw new UsageError(`${path}: ${fault}`);
  }
  const parsed = schema.safeParse(value);
  if (parsed.success) return parsed.data;
  throw new UsageError(`${path}: ${describeSchemaErrors(parsed.error)}`);
}

/** The parser gives no position for a stray token. It is on the first line that brings that fault. */
function strayLine(json: string): number {
  const lines = json.split("\n");
  let [good, bad] = [0, lines.length];
  while (bad - good > 1) {
    const middle = (good + bad) >> 1;
    try {
      JSON.parse(lines.slice(0, middle).join("\n"));
      good = middle;
    } catch (error) {
      if (errorMessage(error).startsWith(STRAY)) bad = middle;
      else good = middle;
    }
  }
  return bad;
}

/** Checks a value that knack stored. It must carry `version`, and be no newer than that. */
export function parseVersioned<T>(
  path: string,
  value: unknown,
  version: number,
  schema: z.ZodType<T>,
): T {
  const found = (value as { version?: unknown } | undefined)?.version;
  if (typeof found === "number" && found > version) {
    throw new UsageError(`${path} was written by a newer knack (format ${found}). Upgrade knack.`);
  }
  const parsed = schema.safeParse(value);
  if (found === version && parsed.success) return parsed.data;
  throw new UsageError(`${path} is damaged and was left as it is. Mend it or move it away.`);
}

/** A private, versioned JSON file that several running copies may share. */
export class JsonStore<T extends object> {
  constructor(
    readonly path: string,
    private readonly version: number,
    private readonly schema: z.ZodType<T>,
    private readonly empty: T,
  ) {}

  read(): T {
    if (!stat(this.path)) return structuredClone(this.empty);
    const value = attempt(() => JSON.parse(Deno.readTextFileSync(this.path)));
    return parseVersioned(this.path, value, this.version, this.schema);
  }

  update(change: (value: T) => T): void {
    ensurePrivateDir(dirname(this.path));
    const lock = Deno.openSync(`${this.path}.lock`, { create: true, write: true, mode: 0o600 });
    try {
      lock.lockSync(true);
      const value = { version: this.version, ...change(this.read()) };
      writeAtomic(this.path, `${JSON.stringify(value, null, 2)}\n`, 0o600);
    } finally {
      lock.close();
    }
  }
}
