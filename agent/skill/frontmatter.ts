/**
 * Splits a Markdown file into YAML frontmatter and body. Many published skills have invalid YAML,
 * so frontmatter that fails to parse as a whole is recovered field by field.
 */
import type { Mapping } from "../fs/mod.ts";
import {
  fieldItems,
  type FrontmatterField,
  isFieldFalse,
  isFieldTrue,
  recoverScalar,
} from "./field.ts";
import { parseYaml, stringifyYaml } from "./yaml.ts";

const MAX_FRONTMATTER_BYTES = 64 * 1024;
/** Recovery runs the YAML parser once per field, so it does that for only this many fields. */
const MAX_REPARSED_FIELDS = 200;

/** A warning or error about one line of a file. */
export interface Diagnostic {
  line: number;
  message: string;
}

/** A parsed Markdown file: a SKILL.md, a command file or a rule file. */
export interface MarkdownDocument {
  /** The fields, with keys normalized to kebab-case. Undefined without frontmatter. */
  fields?: Map<string, FrontmatterField>;
  body: string;
  /** The line number at which the body starts. */
  bodyLine: number;
  /** The syntax errors in the frontmatter that were recovered from. Each message includes a fix. */
  problems: Diagnostic[];
}

type Fields = Map<string, FrontmatterField>;

/** A line of `---`, optionally after blank lines and one HTML comment. */
const OPENING = /^(?:\s*<!--(?:(?!-->)[^]){0,4000}-->)?\s*---[ \t]*\n/;
/** A title, a code fence, or a malformed or missing `---`, followed by a well-known skill field. */
const MALFORMED_OPENING =
  /^\u200b?(?:(?:#.*|-{3}.*|```\w*| *)\n){0,6}(?=(?:name|description|(?:dis)?allowed-tools|hooks|disable-model-invocation|user-invocable):)/;
const CLOSING = /^(?:---+|\.\.\.)[ \t]*$\n?/m;
/** Ends frontmatter that was opened with a code fence. */
const FENCE_CLOSING = /^(?:---\n)?(?:```|---)[ \t]*$\n?/m;
/** Ends unclosed frontmatter: a blank line before text that is not a field, or the file's end. */
const IMPLICIT_END = /\n\n(?![\w-]+:|\s)|$/;
/** Captures a line's indentation, its key, and the text after the colon. */
const KEY_LINE = /^([ \t]*)["']?([A-Za-z][\w-]{0,63})["']?[ \t]*:(?!\/\/)(.*)$/s;
/** A `key: value` line whose value is a bare or quoted string with no escapes. */
const SIMPLE_FIELD =
  /^([a-z][a-z-]{0,63}): +(?:([\p{L}\p{N}][^\p{C}]*)|"([^"\\\p{C}]*)"|'([^'\p{C}]*)')$/u;
/** Losing one of these would give a skill more rights, so recovery finds them at any indent. */
const RESTRICTING_KEY = /^(((dis)?allowed-)?tools|disable-model-invocation|user-invocable)$/;

/**
 * Parses a Markdown text with LF line endings. Syntax errors are reported in `problems`. Throws
 * only if the frontmatter exceeds the limit on its size or on YAML aliases.
 */
export function parseFrontmatter(text: string): MarkdownDocument {
  const validOpening = OPENING.exec(text)?.[0];
  const opening = validOpening ?? MALFORMED_OPENING.exec(text.slice(0, 500))?.[0];
  if (opening === undefined) return { body: text, bodyLine: 1, problems: [] };
  const firstLine = opening.split("\n").length;
  const rest = text.slice(opening.length);
  const isFenced = !validOpening && opening.includes("```");
  const closing = (isFenced ? FENCE_CLOSING : CLOSING).exec(rest);
  const end = closing?.index ?? rest.search(IMPLICIT_END);
  const block = rest.slice(0, end);
  if (isTooLarge(block)) throw new Error("the frontmatter is over the limit of 64 KB");

  const problems: Diagnostic[] = [];
  if (!validOpening) {
    problems.push({
      line: 1,
      message: "the frontmatter does not open with a line of ---; make that the first line",
    });
  }
  if (!closing) {
    problems.push({
      line: firstLine - 1,
      message: "the frontmatter is never closed; add a line of --- after it",
    });
  }
  const lines = block.split("\n");
  return {
    fields: parseSimpleFields(lines, firstLine) ?? parseYamlFields(lines, firstLine, problems),
    body: rest.slice(end + (closing?.[0].length ?? 0)),
    bodyLine: firstLine + lines.length,
    problems,
  };
}

/** Builds the text of a Markdown file from frontmatter fields and a body. */
export function stringifyFrontmatter(fields: Mapping, body: string): string {
  return `---\n${stringifyYaml(fields)}---\n\n${body.replace(/^\n+/, "").trimEnd()}\n`;
}

function isTooLarge(block: string): boolean {
  // A UTF-16 code unit takes at most 3 bytes in UTF-8, so a short block need not be encoded.
  return block.length > MAX_FRONTMATTER_BYTES / 3 &&
    new TextEncoder().encode(block).length > MAX_FRONTMATTER_BYTES;
}

/** Converts `allowedTools` and `Allowed_Tools` to `allowed-tools`. */
function normalizeKey(key: string): string {
  return /[A-Z_]/.test(key)
    ? key.replace(/([a-z])([A-Z])/g, "$1-$2").replaceAll("_", "-").toLowerCase()
    : key;
}

/**
 * The fast path for the common case in which every field is a one-line string. Returns undefined if
 * any line needs the YAML parser, which is much slower.
 */
function parseSimpleFields(lines: string[], firstLine: number): Fields | undefined {
  const fields: Fields = new Map();
  for (const [index, line] of lines.entries()) {
    if (!line) continue;
    const [, key, bare, doubleQuoted, singleQuoted] = SIMPLE_FIELD.exec(line) ?? [];
    if (!key || fields.has(key) || (bare && /: | #|[:\s]$/.test(bare))) return undefined;
    fields.set(key, {
      key,
      line: firstLine + index,
      value: bare ?? doubleQuoted ?? singleQuoted,
      raw: line.slice(key.length + 1),
    });
  }
  return fields;
}

/** Parses the lines as YAML, or field by field if that fails. Appends any errors to `problems`. */
function parseYamlFields(lines: string[], firstLine: number, problems: Diagnostic[]): Fields {
  const mapping = parseYaml(lines.join("\n"));
  const chunks = splitFields(lines, firstLine, !mapping);
  const fields: Fields = new Map();
  const add = (field: FrontmatterField): void => {
    const key = normalizeKey(field.key);
    const earlier = fields.get(key);
    if (earlier) {
      problems.push({ line: field.line, message: `${field.key} is given twice; remove one` });
    }
    fields.set(key, earlier ? mergeDuplicate(key, earlier, field) : field);
  };
  if (mapping) {
    const chunksByKey = new Map(chunks.map((chunk) => [chunk.key, chunk]));
    for (const [key, value] of Object.entries(mapping)) {
      add({ line: firstLine, raw: "", ...chunksByKey.get(key), key, value });
    }
    return fields;
  }

  const problemsBefore = problems.length;
  for (const [index, { key, line, raw }] of chunks.entries()) {
    const shouldParse = index < MAX_REPARSED_FIELDS;
    const untabbed = raw.replace(/^\t+/gm, (tabs) => "  ".repeat(tabs.length));
    const parsed = shouldParse ? parseYaml(`${key}: ${untabbed}`) : undefined;
    add({ key, line, raw, value: parsed ? parsed[key] : recoverScalar(raw) });
    if (/\n\t/.test(raw)) {
      problems.push({ line, message: `${key} is indented with tabs; use spaces` });
    } else if (shouldParse && !parsed) {
      problems.push({ line, message: `${key} ${describeInvalidValue(raw)}` });
    }
  }
  if (problems.length === problemsBefore) {
    problems.push({
      line: firstLine,
      message:
        "the frontmatter is not valid YAML; write each field as `key: value` at the start of a line",
    });
  }
  return fields;
}

/** Of two fields with one key, the first wins unless the second restricts the skill further. */
function mergeDuplicate(
  key: string,
  first: FrontmatterField,
  second: FrontmatterField,
): FrontmatterField {
  if (key === "disable-model-invocation") return isFieldTrue(first) ? first : second;
  if (key === "user-invocable") return isFieldFalse(second) ? second : first;
  if (key === "disallowed-tools") return { ...first, value: [first, second].flatMap(fieldItems) };
  // Make the value malformed, so that a guard in either field fails closed and blocks every call.
  if (key === "hooks") return { ...first, value: "", raw: first.raw + second.raw };
  return first;
}

/**
 * Cuts the lines into the source text of each top-level field, going by indentation.
 *
 * @param isRecovering The YAML is invalid, so restricting fields count at any indentation.
 */
function splitFields(
  lines: string[],
  firstLine: number,
  isRecovering: boolean,
): Omit<FrontmatterField, "value">[] {
  const chunks: Omit<FrontmatterField, "value">[] = [];
  let topIndent: number | undefined;
  for (const [index, text] of lines.entries()) {
    const [, indent, key, raw] = KEY_LINE.exec(text) ?? [];
    if (key) topIndent ??= indent.length;
    // The `hooks` field has nested keys that are also called `hooks`. Those do not start a field.
    const isRestricting = isRecovering && key &&
      (RESTRICTING_KEY.test(normalizeKey(key)) ||
        (key === "hooks" && chunks.at(-1)?.key !== "hooks"));
    if (key && (indent.length <= topIndent! || isRestricting)) {
      chunks.push({ key, line: firstLine + index, raw });
    } else if (chunks.length > 0 && !text.startsWith("#")) {
      chunks[chunks.length - 1].raw += `\n${text}`;
    }
  }
  return chunks;
}

/** The likely reason why a field's value is invalid YAML, and the fix. The key goes before it. */
function describeInvalidValue(raw: string): string {
  if (/\n[^\s-]/.test(raw)) return "continues on lines that are not indented; indent them";
  if (/^\s*[^\s"'].*: /.test(raw)) return 'contains ": " and is not quoted; quote it';
  return "is not valid YAML; put its value in quotes";
}
