/** Lenient accessors for unvalidated YAML and JSON that was written for other agents. */
import { isMapping } from "../core/mod.ts";

export { isMapping };

/** A YAML mapping or JSON object whose values have not been validated. */
export type Mapping = Record<string, unknown>;

export function asMapping(value: unknown): Mapping {
  return isMapping(value) ? value : {};
}

/** The strings in a list. A single string counts as a list of one; other values are dropped. */
export function asStrings(value: unknown): string[] {
  return [value].flat().filter((item) => typeof item === "string");
}

/** Whether `value` is the boolean true, or one of the strings `true`, `yes`, `on` and `1`. */
export function isTrueValue(value: unknown): boolean {
  return value === true || (typeof value === "string" && /^(true|yes|on|1)$/i.test(value));
}
