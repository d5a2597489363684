/** Reads the JSON in a model's tool calls. */
import { attempt } from "./error.ts";

/** The arguments of a tool call. */
export type CallInput = Record<string, unknown>;

/** The part of the JSON API that TypeScript's library does not declare yet. */
const ExactJson = JSON as unknown as {
  parse(
    text: string,
    reviver: (key: string, value: unknown, context: { source: string }) => unknown,
  ): unknown;
  rawJSON(text: string): unknown;
};

/** Whether a value is a JSON object or YAML mapping, as opposed to a list, a scalar or null. */
export function isMapping(value: unknown): value is Record<string, unknown> {
  return !!value && typeof value === "object" && !Array.isArray(value);
}

export function parseJsonObject(text: string): CallInput | undefined {
  const value = attempt(() => JSON.parse(text));
  return isMapping(value) ? value : undefined;
}

/**
 * Parses JSON that will be serialised again, so that `1.0` and 64-bit ids keep their digits. Its
 * numbers are opaque. Returns undefined if the text is not valid.
 */
export function parseKeepingDigits(text: string): unknown {
  return attempt(() =>
    ExactJson.parse(
      text,
      (_, value, { source }) => typeof value === "number" ? ExactJson.rawJSON(source) : value,
    )
  );
}

/** Reads a string as JSON, or as Python's `True`, `False` or `None`. Keeps any other value. */
export function parseLiteral(value: unknown): unknown {
  if (typeof value !== "string") return value;
  const word = value.trim().toLowerCase();
  if (word === "none" || word === "null") return null;
  if (word === "true" || word === "false") return word === "true";
  return attempt(() => JSON.parse(value)) ?? value;
}

/** The index after the object or array that starts `text`, or undefined if it never closes. */
export function findJsonEnd(text: string): number | undefined {
  let depth = 0;
  let isInString = false;
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if (char === '"') isInString = !isInString;
    else if (isInString) at += char === "\\" ? 1 : 0;
    else if (char === "{" || char === "[") depth++;
    else if ((char === "}" || char === "]") && --depth === 0) return at + 1;
  }
}
