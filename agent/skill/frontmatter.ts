/** The only file that parses YAML: strictly first, and field by field where that fails. */
import { parseDocument, stringify } from "yaml";

const MAX_FRONTMATTER = 64 * 1024;
const MAX_ALIASES = 100;

export interface FrontmatterField {
  /** The key as written. */
  key: string;
  line: number;
  /** Every scalar is a string, so `name: 1.10` and `version: 010` stay as written. */
  value: unknown;
  /** The text after the colon, for values that YAML takes for something else. */
  raw: string;
}

export interface Diagnostic {
  line: number;
  message: string;
}

export interface MarkdownDocument {
  /** By key in lower case with hyphens. Undefined without frontmatter. */
  fields?: Map<string, FrontmatterField>;
  body: string;
  /** The number of the body's first line. */
  bodyLine: number;
  /** Why the frontmatter is not valid YAML, each with its fix. */
  problems: Diagnostic[];
}

const OPENING = /^(?:\s*<!--(?:(?!-->)[^]){0,4000}-->)?\s*---[ \t]*\n/;
/** A title, a code fence or a garbled or missing `---`, before what are plainly a skill's fields. */
const ODD_OPENING =
  /^\u200b?(?:(?:#.*|-{3}.*|```\w*| *)\n){0,6}(?=(?:name|description|(?:dis)?allowed-tools|hooks|disable-model-invocation|user-invocable):)/;
const CLOSING = /^(?:---+|\.\.\.)[ \t]*$\n?/m;
const KEY = /^([ \t]*)["']?([A-Za-z][\w-]{0,63})["']?[ \t]*:(?!\/\/)(.*)$/s;
/** Losing one of these would give a skill more rights, so they are found however they are indented. */
const RESTRICTING = /^((dis)?allowed-tools|disable-model-invocation|user-invocable)$/;

/** Splits a Markdown file, with LF line ends, into fields and body. Throws only past a limit. */
export function parseFrontmatter(text: string): MarkdownDocument {
  const proper = OPENING.exec(text)?.[0];
  const opening = proper ?? ODD_OPENING.exec(text.slice(0, 500))?.[0];
  if (opening === undefined) return { body: text, bodyLine: 1, problems: [] };
  const first = opening.split("\n").length;
  const rest = text.slice(opening.length);
  const closing =
    (proper || !opening.includes("```") ? CLOSING : /^(?:---\n)?(?:```|---)[ \t]*$\n?/m).exec(rest);
  const end = closing?.index ?? rest.search(/\n\n(?![\w-]+:|\s)|$/);
  const block = rest.slice(0, end);
  if (
    block.length > MAX_FRONTMATTER / 3 && new TextEncoder().encode(block).length > MAX_FRONTMATTER
  ) {
    throw new Error("the frontmatter is over the limit of 64 KB");
  }

  const problems: Diagnostic[] = [];
  if (!proper) {
    problems.push({
      line: 1,
      message: "the frontmatter does not open with a line of ---; make that the first line",
    });
  }
  if (!closing) {
    problems.push({
      line: first - 1,
      message: "the frontmatter is never closed; add a line of --- after it",
    });
  }
  const lines = block.split("\n");
  const fields = plainFields(lines, first) ?? yamlFields(lines, first, problems);
  return {
    fields,
    body: rest.slice(end + (closing?.[0].length ?? 0)),
    bodyLine: first + lines.length,
    problems,
  };
}

/** The reverse: a Markdown file with these fields. */
export function stringifyFrontmatter(fields: Record<string, unknown>, body: string): string {
  return `---\n${stringify(fields, { lineWidth: 0 })}---\n\n${
    body.replace(/^\n+/, "").trimEnd()
  }\n`;
}

function normalKey(key: string): string {
  return /[A-Z_]/.test(key)
    ? key.replace(/([a-z])([A-Z])/g, "$1-$2").replaceAll("_", "-").toLowerCase()
    : key;
}

const PLAIN =
  /^([a-z][a-z-]{0,63}): +(?:([\p{L}\p{N}][^\p{C}]*)|"([^"\\\p{C}]*)"|'([^'\p{C}]*)')$/u;

/** Most frontmatter is one-line strings, which read the same without the cost of a YAML parser. */
function plainFields(lines: string[], first: number): Map<string, FrontmatterField> | undefined {
  const fields = new Map<string, FrontmatterField>();
  for (const [index, line] of lines.entries()) {
    if (!line) continue;
    const [, key, bare, double, single] = PLAIN.exec(line) ?? [];
    if (!key || fields.has(key) || (bare && /: | #|[:\s]$/.test(bare))) return undefined;
    fields.set(key, {
      key,
      line: first + index,
      value: bare ?? double ?? single,
      raw: line.slice(key.length + 1),
    });
  }
  return fields;
}

function yamlFields(
  lines: string[],
  first: number,
  problems: Diagnostic[],
): Map<string, FrontmatterField> {
  const whole = parseYaml(lines.join("\n"));
  const chunks = splitFields(lines, first, !whole);
  const fields = new Map<string, FrontmatterField>();
  const add = (field: FrontmatterField): void => {
    const key = normalKey(field.key);
    const earlier = fields.get(key);
    if (earlier) {
      problems.push({ line: field.line, message: `${field.key} is given twice; remove one` });
    }
    fields.set(key, earlier ? stricter(key, earlier, field) : field);
  };
  if (whole) {
    const written = new Map(chunks.map((chunk) => [chunk.key, chunk]));
    for (const [key, value] of Object.entries(whole)) {
      add({ line: first, raw: "", ...written.get(key), key, value });
    }
    return fields;
  }

  const known = problems.length;
  for (const [index, { key, line, raw }] of chunks.entries()) {
    // Each parse costs time, and no real frontmatter has this many fields.
    const alone = index < 200
      ? parseYaml(`${key}: ${raw.replace(/^\t+/gm, (tabs) => "  ".repeat(tabs.length))}`)
      : undefined;
    add({ key, line, raw, value: alone ? alone[key] : unquote(raw) });
    if (/\n\t/.test(raw)) {
      problems.push({ line, message: `${key} is indented with tabs; use spaces` });
    } else if (!alone && index < 200) problems.push({ line, message: `${key} ${diagnose(raw)}` });
  }
  if (problems.length === known) {
    problems.push({
      line: first,
      message:
        "the frontmatter is not valid YAML; write each field as `key: value` at the start of a line",
    });
  }
  return fields;
}

/** What counts of a field that is given twice: the first, unless the second forbids more. */
function stricter(
  key: string,
  first: FrontmatterField,
  second: FrontmatterField,
): FrontmatterField {
  if (key === "disable-model-invocation") return isFieldTrue(first) ? first : second;
  if (key === "user-invocable") return isFieldFalse(second) ? second : first;
  if (key === "disallowed-tools") return { ...first, value: [first, second].flatMap(fieldItems) };
  // Neither set is taken for the whole, so a guard in either blocks.
  if (key === "hooks") return { ...first, value: "", raw: first.raw + second.raw };
  return first;
}

/** The mapping in a YAML text, or undefined if it is not valid or not a mapping. */
export function parseYaml(text: string): Record<string, unknown> | undefined {
  // The parser recurses, and takes long to give up on nesting that no frontmatter needs.
  if (/[[{]{64}|(?:[-?] ){64}/.test(text)) return undefined;
  let value: unknown;
  try {
    const document = parseDocument(text, {
      schema: "failsafe",
      merge: true,
      prettyErrors: false,
      logLevel: "silent",
    });
    if (document.errors.length > 0) return undefined;
    value = document.toJS({ maxAliasCount: MAX_ALIASES }) ?? {};
  } catch (error) {
    if (/alias count/i.test(String(error))) {
      throw new Error(`its YAML aliases expand past the limit of ${MAX_ALIASES}`);
    }
  }
  return value && typeof value === "object" && !Array.isArray(value)
    ? value as Record<string, unknown>
    : undefined;
}

function splitFields(
  lines: string[],
  first: number,
  broken: boolean,
): Omit<FrontmatterField, "value">[] {
  const chunks: Omit<FrontmatterField, "value">[] = [];
  let margin: number | undefined;
  for (const [index, text] of lines.entries()) {
    const [, indent, key, raw] = KEY.exec(text) ?? [];
    if (key) margin ??= indent.length;
    // `hooks` is also a key within `hooks`, and only the outer one is a field.
    const restricts = broken && key &&
      (RESTRICTING.test(normalKey(key)) || (key === "hooks" && chunks.at(-1)?.key !== "hooks"));
    if (key && (indent.length <= margin! || restricts)) {
      chunks.push({ key, line: first + index, raw });
    } else if (chunks.length > 0 && !text.startsWith("#")) {
      chunks[chunks.length - 1].raw += `\n${text}`;
    }
  }
  return chunks;
}

function unquote(raw: string): string {
  const text = raw.trim().replace(/^[>|][+-]?\n/, "").split("\n").map((line) => line.trim()).join(
    " ",
  ).trim();
  return /^(["']).*\1$/s.test(text) ? text.slice(1, -1) : text;
}

function diagnose(raw: string): string {
  if (/\n[^\s-]/.test(raw)) return "goes on over lines that are not indented; indent them";
  if (/^\s*[^\s"'].*: /.test(raw)) return 'holds ": " and is not quoted; quote it';
  return "is not valid YAML; put its value in quotes";
}

/** A field's text. `[BETA] Reports` and `[file]` are text to their authors, though not to YAML. */
export function fieldText(field: FrontmatterField | undefined): string {
  if (!field || /^\s*(~|null)\s*$/.test(field.raw)) return "";
  return typeof field.value === "string" ? field.value.trim() : unquote(field.raw);
}

/** A field's items, whether it is a YAML list or one string. */
export function fieldItems(field: FrontmatterField | undefined): string[] {
  const { value, raw } = field ?? { raw: "" };
  if (Array.isArray(value) && value.every((item) => typeof item === "string")) return value;
  if (typeof value === "string" && !/\s#|^\s*[-[]/.test(raw)) return value ? [value] : [];
  // A recovered value still holds its comments, and a list's dashes or brackets.
  return raw.replace(/\s#.*/g, "").trim().replace(/^\[([^]*)\]$/, "$1").split(/(?:^|\n\s*)- /).map(
    unquote,
  ).filter(Boolean);
}

const NO = /^(false|no|off|0)\b/i;

export function isFieldTrue(field: FrontmatterField | undefined): boolean {
  return !!fieldText(field) && !NO.test(fieldText(field));
}

export function isFieldFalse(field: FrontmatterField | undefined): boolean {
  return NO.test(fieldText(field));
}
