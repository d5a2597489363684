/** One frontmatter field, and lenient ways to read its value as text, a list or a boolean. */

/** A top-level `key: value` entry of the frontmatter. */
export interface FrontmatterField {
  /** The key as written. */
  key: string;
  /** The number of the line in the file on which the field starts. */
  line: number;
  /** Every scalar is parsed as a string, so `name: 1.10` and `version: 010` are unchanged. */
  value: unknown;
  /** The source text after the colon, for values that YAML misreads or cannot parse. */
  raw: string;
}

const FALSE_WORD = /^(false|no|off|0)\b/i;

/**
 * A field's value as trimmed text. Empty if the field is missing or null. Values such as
 * `[BETA] Reports` and `[file]` are returned as written, although YAML does not read them as text.
 */
export function fieldText(field: FrontmatterField | undefined): string {
  if (!field || /^\s*(~|null)\s*$/.test(field.raw)) return "";
  return typeof field.value === "string" ? field.value.trim() : recoverScalar(field.raw);
}

/** A field's value as a list of strings. A single string is a list of one. */
export function fieldItems(field: FrontmatterField | undefined): string[] {
  const { value, raw } = field ?? { raw: "" };
  if (Array.isArray(value) && value.every((item) => typeof item === "string")) return value;
  if (typeof value === "string" && !/\s#|^\s*[-[]/.test(raw)) return value ? [value] : [];
  // A value recovered from invalid YAML still has its comments and list syntax, so strip those.
  return raw.replace(/\s#.*/g, "").trim().replace(/^\[([^]*)\]$/, "$1")
    .split(/(?:^|\n\s*)- /).map(recoverScalar).filter(Boolean);
}

/** Whether a field has any value that {@link isFieldFalse} does not match. False if missing. */
export function isFieldTrue(field: FrontmatterField | undefined): boolean {
  return !!fieldText(field) && !isFieldFalse(field);
}

/** Whether a field's first word is `false`, `no`, `off` or `0`. False if the field is missing. */
export function isFieldFalse(field: FrontmatterField | undefined): boolean {
  return FALSE_WORD.test(fieldText(field));
}

/** Reads a string without YAML: joins its lines, and drops `|`, `>` or outer quotes. */
export function recoverScalar(raw: string): string {
  const lines = raw.trim().replace(/^[>|][+-]?\n/, "").split("\n");
  const text = lines.map((line) => line.trim()).join(" ").trim();
  return /^(["']).*\1$/s.test(text) ? text.slice(1, -1) : text;
}
