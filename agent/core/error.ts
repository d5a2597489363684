import type { ZodError } from "zod";

/** Bad usage or configuration: the user has something to change before trying again. */
export class UsageError extends Error {}

/** The Gate or a hook said no. The message is written for the model. */
export class RefusalError extends Error {}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Every schema violation on one line, each with the place, such as `evals[2].prompt`. */
export function describeSchemaErrors(error: ZodError): string {
  return error.issues.map(({ path, message }) => {
    const place = path.map((key) => typeof key === "number" ? `[${key}]` : `.${String(key)}`);
    const fault = message.replace(
      /^Invalid input: expected (\w+), received undefined$/,
      "missing ($1)",
    );
    return place.length ? `${place.join("").replace(/^\./, "")}: ${fault}` : fault;
  }).join("; ");
}

/** The result of a file operation, or undefined where a failure just means "not there". */
export function attempt<T>(operation: () => T): T | undefined {
  try {
    return operation();
  } catch {
    return undefined;
  }
}
