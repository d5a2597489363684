/** The error classes that callers tell apart, and helpers for errors. */
import type { ZodError } from "zod";

/** Bad usage or configuration, which the user must fix. The command line exits with 2. */
export class UsageError extends Error {}

/** A call failed. The message is written for the model, and front ends show `forUser`. */
export class ToolError extends Error {
  constructor(message: string, readonly forUser = message) {
    super(message);
  }
}

/** The Gate or a hook refused a call. */
export class RefusalError extends ToolError {}

/** An error that states a fact to everyone, and adds advice for the model. */
export function errorWithAdvice(fact: string, advice: string): ToolError {
  return new ToolError(`${fact} ${advice}`, fact);
}

/** An error's message without any advice for the model. */
export function errorForUser(error: unknown): string {
  return error instanceof ToolError ? error.forUser : errorMessage(error);
}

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
