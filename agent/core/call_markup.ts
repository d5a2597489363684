/**
 * Parses the markup in which model families write tool calls. A server normally does that, but
 * leaves the markup in the text if its parser is off, is for another family, or misses a variant.
 */
import { findJsonEnd, isMapping, parseKeepingDigits } from "./json.ts";

export interface WrittenCall {
  name: string;
  /** JSON text. */
  arguments: string;
  /** The markup has no types, so every value is a string. The tool's schema must supply them. */
  isUntyped?: boolean;
}

/** Calls, and the text that follows them. */
interface ParsedCalls {
  calls: WrittenCall[];
  rest: string;
}

interface CallFormat {
  /** Matches the opening token. It looks ahead for a payload, so a mere mention does not match. */
  opening: RegExp;
  /** Parses the text after the opening. Returns undefined if it is malformed or incomplete. */
  parse(text: string, name: string): ParsedCalls | undefined;
}

const FORMATS: readonly CallFormat[] = [
  // Hermes: <tool_call>{"name": "bash", "arguments": {…}}</tool_call>. Some servers remove the
  // closing tag as a stop token. The JSON itself shows that the call is complete.
  {
    opening: /<tool_call>\s*(?=[{[])/,
    parse: (text) => closedBy(/^\s*(<\/tool_call>|$)/, readNamedJson(text)),
  },
  // Qwen: <tool_call><function=bash><parameter=command>ls</parameter></function></tool_call>, often
  // without the outer tags. Llama 3.1 puts JSON inside the same function tag.
  {
    opening: /(?:<tool_call>\s*)?<function=([^\s<>]+)>\s*(?=[<{]|$)/,
    parse: (text, name) =>
      closedBy(
        /^\s*<\/function>(\s*<\/tool_call>)?/,
        text.startsWith("{") ? readJsonArguments(text, name) : readTags(text, name, QWEN_TAGS),
      ),
  },
  // GLM: <tool_call>bash<arg_key>command</arg_key><arg_value>ls</arg_value></tool_call>
  {
    opening: /<tool_call>\s*([\w.-]+)\s*(?=<arg_key>|<\/tool_call>)/,
    parse: (text, name) => closedBy(/^\s*<\/tool_call>/, readTags(text, name, GLM_TAGS)),
  },
  // Harmony: <|channel|>commentary to=functions.bash <|constrain|>json<|message|>{…}<|call|>. The
  // recipient may precede the channel, and some servers delete the special tokens.
  {
    opening:
      /(?:(?:<\|start\|>)?assistant ?)?(?:(?:<\|channel\|>)?(?:commentary|analysis) ?)?to=(functions\.[\w-]+|[\w.-]+(?= ?<\|))(?: ?(?:<\|(?:channel|constrain|message)\|>|commentary|analysis|json|code))*\s*(?=\{|$|(?<=<\|message\|>))/,
    parse: (text, name) => closedBy(/^(\s*<\|(call|end)\|>)*/, readJsonArguments(text, name)),
  },
  // Mistral: [TOOL_CALLS]bash[ARGS]{…}, or in older models [TOOL_CALLS][{"name": …}].
  {
    opening: /\[TOOL_CALLS\]\s*([\w.-]+)(?:\[CALL_ID\]\w+)?(?:\[ARGS\]\s*|(?=\{))/,
    parse: readJsonArguments,
  },
  { opening: /\[TOOL_CALLS\]\s*(?=[{[])/, parse: readNamedJson },
  // Llama 3: <|python_tag|>{"name": "bash", "parameters": {…}}<|eom_id|>
  {
    opening: /<\|python_tag\|>\s*(?=\{)/,
    parse: (text) => closedBy(/^(\s*<\|eo[mt]_id\|>)?/, readNamedJson(text)),
  },
  // Gemma 4: <|tool_call>call:bash{command:<|"|>ls<|"|>}<tool_call|>
  { opening: /<\|tool_call>\s*call:([\w.:-]+)(?=\{)/, parse: readGemmaArguments },
];

/** The tokens that open a call in any format, including formats that knack does not parse. */
export const CALL_TOKENS: readonly string[] = [
  "<tool_call>",
  "<function=",
  "[TOOL_CALLS]",
  "<|python_tag|>",
  "<|tool_call>",
  "<|tool_call|>",
  "<tool_calls>",
  "<function_calls>",
  "<minimax:tool_call>",
  "<seed:tool_call>",
  "<|tool_calls_section_begin|>",
  "<|tool_call_start|>",
  "<｜tool▁calls▁begin｜>",
];

/** What follows a token if it opens a call, even a broken one, instead of being mentioned. */
const PAYLOAD = String.raw`(?=\s*(?:$|[<{[]|[\w.:-]+(?:[<{[(]|>?\s*$)))`;

/** Matches where a call may start, whether or not it can be parsed. */
export function callOpeningPattern(): RegExp {
  const token = `(?:${CALL_TOKENS.map(RegExp.escape).join("|")})`;
  const openings = [
    ...FORMATS.map(({ opening }) => opening.source),
    token + PAYLOAD,
    String.raw`(?<![^\n])${token}(?![ ,:]|\S*> )`,
    String.raw`<\|channel\|>\w+ to=`,
  ];
  return new RegExp(openings.join("|"), "g");
}

/** Parses the consecutive calls that start a text. Undefined if the first one is not valid. */
export function parseCallMarkup(text: string): ParsedCalls | undefined {
  const openings = FORMATS.map(({ opening }) => new RegExp(opening, "y"));
  const calls: WrittenCall[] = [];
  let rest = text;
  for (;;) {
    const matches = openings.map((opening) => (opening.lastIndex = 0, opening.exec(rest)));
    const index = matches.findIndex(Boolean);
    const match = matches[index];
    const parsed = match && FORMATS[index].parse(rest.slice(match[0].length), match[1]);
    if (!parsed) return calls.length > 0 ? { calls, rest } : undefined;
    calls.push(...parsed.calls);
    rest = parsed.rest.trimStart();
  }
}

function closedBy(closing: RegExp, parsed?: ParsedCalls): ParsedCalls | undefined {
  const match = parsed && closing.exec(parsed.rest);
  return match ? { ...parsed, rest: parsed.rest.slice(match[0].length) } : undefined;
}

function readJson(text: string): { value: unknown; rest: string } | undefined {
  const end = /^[{[]/.test(text) ? findJsonEnd(text) : undefined;
  const value = end && parseKeepingDigits(text.slice(0, end));
  return value ? { value, rest: text.slice(end) } : undefined;
}

function readJsonArguments(text: string, name: string): ParsedCalls | undefined {
  const json = readJson(text);
  return json && { calls: [{ name, arguments: JSON.stringify(json.value) }], rest: json.rest };
}

/** Reads objects with a name and arguments: one, an array, or several in a row. */
function readNamedJson(text: string): ParsedCalls | undefined {
  const values: unknown[] = [];
  let rest = text;
  for (let json = readJson(rest); json; json = readJson(rest.replace(/^[\s;,]*/, ""))) {
    values.push(...[json.value].flat());
    rest = json.rest;
  }
  const calls = values.flatMap((value) => toWrittenCall(value) ?? []);
  return calls.length > 0 && calls.length === values.length ? { calls, rest } : undefined;
}

function toWrittenCall(value: unknown): WrittenCall | undefined {
  if (!isMapping(value)) return undefined;
  const { name, id: _, type: __, ...others } = isMapping(value.function) ? value.function : value;
  const [[key, input] = ["arguments", {}], ...extra] = Object.entries(others);
  // An argument beside `arguments` would be lost, so such a call is malformed.
  const isValid = /^(arguments|parameters|args|input)$/.test(key) && extra.length === 0;
  if (typeof name !== "string" || !isValid) return undefined;
  return { name, arguments: typeof input === "string" ? input : JSON.stringify(input) };
}

/** How a format wraps each argument. Values are not escaped, so they may contain these tags. */
interface ArgumentTags {
  /** Matches up to the start of a value, and captures the argument's name. */
  opening: RegExp;
  /** Matches the opening or closing tag of a value. */
  either: RegExp;
  /** What follows a closing tag that really ends a value. */
  next: RegExp;
  /** Removes the format's own padding. Returns undefined if the value's extent is unclear. */
  unpad(value: string): string | undefined;
}

const QWEN_TAGS: ArgumentTags = {
  opening: /^\s*<parameter=([^\s<>]+)>/,
  either: /<parameter=[^\s<>]+>|<\/parameter>/g,
  next: /^\s*(<parameter=|<\/function>)/,
  // Each tag has its own line. If the tags are indented, the value's own indentation is unknown.
  unpad: (value) => /\n[ \t]+$/.test(value) ? undefined : value.replace(/^\n|\n$/g, ""),
};

const GLM_TAGS: ArgumentTags = {
  opening: /^\s*<arg_key>([^\s<>]+)<\/arg_key>\s*<arg_value>/,
  either: /<\/?arg_value>/g,
  next: /^\s*(<arg_key>|<\/tool_call>)/,
  unpad: (value) => value,
};

function readTags(text: string, name: string, tags: ArgumentTags): ParsedCalls | undefined {
  const input = new Map<string, string>();
  let rest = text;
  for (let match = tags.opening.exec(rest); match; match = tags.opening.exec(rest)) {
    rest = rest.slice(match[0].length);
    const closing = findClosingTag(rest, tags);
    const value = closing && tags.unpad(rest.slice(0, closing.index));
    if (!closing || value === undefined || input.has(match[1])) return undefined;
    input.set(match[1], value);
    rest = rest.slice(closing.index + closing[0].length);
  }
  const call = { name, arguments: JSON.stringify(Object.fromEntries(input)), isUntyped: true };
  return { calls: [call], rest };
}

/** Finds the tag that ends a value, skipping pairs of tags and stray closing tags inside it. */
function findClosingTag(text: string, { either, next }: ArgumentTags): RegExpExecArray | undefined {
  let depth = 0;
  for (const tag of text.matchAll(either)) {
    if (!tag[0].startsWith("</")) depth++;
    else if (depth > 0) depth--;
    else if (next.test(text.slice(tag.index + tag[0].length))) return tag;
  }
}

/** Gemma's arguments are JSON with bare keys, and with unescaped strings between `<|"|>` tokens. */
function readGemmaArguments(text: string, name: string): ParsedCalls | undefined {
  const tokens =
    /<\|"\|>([^]*?)<\|"\|>|"(?:\\.|[^"\\])*"|(?<![\w-])([\w-]+)(?=\s*:)|(<tool_call\|>)/g;
  const closing = text.matchAll(tokens).find((token) => token[3]);
  if (!closing) return undefined;
  const json = text.slice(0, closing.index)
    .replace(tokens, (token, string, key) => JSON.stringify(string ?? key) ?? token);
  if (!parseKeepingDigits(json)) return undefined;
  return {
    calls: [{ name, arguments: json }],
    rest: text.slice(closing.index + closing[0].length),
  };
}
