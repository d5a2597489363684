/** The error classes that callers tell apart, and helpers for errors. */
import type { ZodError } from "zod";

/** Bad usage or configuration, which the user must fix. The command line exits with 2. */
export class UsageError extends Error {}

/** The Gate or a hook refused a call. The message is written for the model. */
export class RefusalError extends Error {}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Lists zod's errors on one line, each with its path, such as `evals[2].prompt`. */
export function describeSchemaErrors(error: ZodError): string {
  return error.issues.map(({ path, message }) => {
    const place = path.map((key) => typeof key === "number" ? `[${key}]` : `.${String(key)}`);
    const problem = message.replace(
      /^Invalid input: expected (\w+), received undefined$/,
      "missing ($1)",
    );
    return place.length ? `${place.join("").replace(/^\./, "")}: ${problem}` : problem;
  }).join("; ");
}

/** The result of `operation`, or undefined if it throws. For failures that mean "absent". */
export function attempt<T>(operation: () => T): T | undefined {
  try {
    return operation();
  } catch {
    return undefined;
  }
}
