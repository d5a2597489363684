/** The versioned JSON files in which knack stores its own state. */
import type * as z from "zod";
import { dirname } from "node:path";
import { attempt, UsageError } from "../core/mod.ts";
import { exists } from "./stat.ts";
import { ensurePrivateDir, writeAtomic } from "./write.ts";

/**
 * Validates a value that was read from one of knack's own files. Throws a `UsageError` unless its
 * `version` field equals `version` and it fits the schema. `path` is only for the error message.
 */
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
  throw new UsageError(`${path} is damaged and was left as it is. Repair it or move it away.`);
}

/** A versioned JSON file that only the user can read, and that concurrent processes can update. */
export class JsonStore<T extends object> {
  constructor(
    readonly path: string,
    private readonly version: number,
    private readonly schema: z.ZodType<T>,
    private readonly empty: T,
  ) {}

  /** Returns a copy of `empty` if the file is missing. Throws if it is damaged or too new. */
  read(): T {
    if (!exists(this.path)) return structuredClone(this.empty);
    const value = attempt(() => JSON.parse(Deno.readTextFileSync(this.path)));
    return parseVersioned(this.path, value, this.version, this.schema);
  }

  /** Reads, changes and rewrites the file under an exclusive lock, so that no update is lost. */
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
