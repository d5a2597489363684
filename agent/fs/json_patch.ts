/** Edits the text of a JSON object, one member at a time, leaving all other text as it is. */
import { type MemberNode, type ObjectNode, parse, type Token } from "@humanwhocodes/momoa";
import { isDeepStrictEqual } from "node:util";
import { parseJsonWithComments } from "./json.ts";
import { isMapping, type Mapping } from "./mapping.ts";

/** A text, its tokens including comments, and the style in which to add to it. */
interface JsonSource {
  text: string;
  tokens: Token[];
  newline: string;
  /** One level of indentation. */
  indent: string;
}

type Located = Pick<Token, "loc">;

const startOffset = ({ loc }: Located): number => loc.start.offset;
const endOffset = ({ loc }: Located): number => loc.end.offset;
const isComment = ({ type }: Token): boolean => type.endsWith("Comment");
const memberKey = ({ name }: MemberNode): string => "value" in name ? name.value : name.name;

/**
 * Returns `text`, a JSON object that may have comments, changed to hold `value`. The only comments
 * that go are those inside a removed member or a replaced value. An array is replaced whole.
 */
export function patchJson(text: string, value: Mapping): string {
  const wanted: Mapping = JSON.parse(JSON.stringify(value));
  const newline = /\r\n?|\n/.exec(text)?.[0] ?? "\n";
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";
  const hasNoValue = isDeepStrictEqual(parseWithLineFeeds(`[${text}\n]`), []);
  if (hasNoValue) text += `${/[^\r\n]$/.test(text) ? newline : ""}{}${newline}`;
  for (;;) {
    const { body, tokens } = parse(withLineFeeds(text), {
      mode: "jsonc",
      allowTrailingCommas: true,
      tokens: true,
    });
    const source = { text, tokens: tokens!, newline, indent };
    const edited = applyFirstDifference(source, body as ObjectNode, wanted);
    if (edited === undefined) return text;
    text = edited;
  }
}

/** A lone CR ends a line comment, as it does for `readText`. Offsets are unchanged. */
function withLineFeeds(text: string): string {
  return text.replace(/\r(?!\n)/g, "\n");
}

function parseWithLineFeeds(text: string): unknown {
  return parseJsonWithComments(withLineFeeds(text));
}

/** The text with one member changed, added or removed. Undefined if nothing differs. */
function applyFirstDifference(
  source: JsonSource,
  object: ObjectNode,
  wanted: Mapping,
): string | undefined {
  const unwanted = object.members.find((member) => !Object.hasOwn(wanted, memberKey(member)));
  if (unwanted) return removeMember(source, object, unwanted);
  // Of duplicate keys, the last one counts.
  const members = new Map(object.members.map((member) => [memberKey(member), member]));
  let previous: MemberNode | undefined;
  for (const [key, value] of Object.entries(wanted)) {
    const member = members.get(key);
    if (!member) return insertMember(source, object, previous, [key, value]);
    const edited = member.value.type === "Object" && isMapping(value)
      ? applyFirstDifference(source, member.value, value)
      : replaceValue(source, member, value);
    if (edited !== undefined) return edited;
    previous = member;
  }
}

function replaceValue(source: JsonSource, member: MemberNode, value: unknown): string | undefined {
  const [start, end] = [startOffset(member.value), endOffset(member.value)];
  // The round trip turns a number that JSON cannot write, such as -0, into what `value` has.
  const current = JSON.parse(JSON.stringify(parseWithLineFeeds(source.text.slice(start, end))));
  if (isDeepStrictEqual(current, value)) return undefined;
  return splice(source.text, start, end, format(source, value, lineIndent(source, member)));
}

function removeMember(source: JsonSource, object: ObjectNode, member: MemberNode): string {
  const previous = object.members[object.members.indexOf(member) - 1];
  const comma = commaAfter(source, member) ?? (previous && commaAfter(source, previous));
  // The later range goes first, so that the offsets of the earlier one stay valid.
  return [member, ...comma ? [comma] : []].sort((a, b) => startOffset(b) - startOffset(a))
    .reduce(removeRange, source.text);
}

/** Removes a node or token, and its line too if nothing else is on it. */
function removeRange(text: string, range: Located): string {
  const [before, after] = [text.slice(0, startOffset(range)), text.slice(endOffset(range))];
  const lineStart = startOfLine(text, before.length);
  const lineEnd = /^[ \t]*(\r\n?|\n)/.exec(after)?.[0];
  const isAlone = lineEnd && !before.slice(lineStart).trim();
  return isAlone ? before.slice(0, lineStart) + after.slice(lineEnd.length) : before + after;
}

/** Adds a member after `previous`, or else at the start of the object. */
function insertMember(
  source: JsonSource,
  object: ObjectNode,
  previous: MemberNode | undefined,
  [key, value]: [string, unknown],
): string {
  const { text, tokens, newline } = source;
  const comma = previous && commaAfter(source, previous);
  const ownComma = (previous ? comma : object.members.length > 0) ? "," : "";
  const anchor = previous ? comma ?? previous : tokenFrom(source, startOffset(object));
  let offset = endOffset(anchor);
  let added = ` ${JSON.stringify(key)}: ${JSON.stringify(value)}${ownComma}`;
  const [first] = object.members;
  if (!first || first.loc.start.line > object.loc.start.line) {
    const outer = lineIndent(source, object);
    const margin = first ? lineIndent(source, first) : outer + source.indent;
    // A comment on the anchor's line is about the anchor, so the new member goes below it.
    let index = tokens.indexOf(tokenFrom(source, offset));
    while (isComment(tokens[index]) && tokens[index].loc.start.line === anchor.loc.end.line) {
      offset = endOffset(tokens[index++]);
    }
    added = `${newline}${margin}${JSON.stringify(key)}: ${
      format(source, value, margin)
    }${ownComma}`;
    if (object.loc.start.line === object.loc.end.line) added += newline + outer;
  }
  const edited = splice(text, offset, offset, added);
  return previous && !comma
    ? splice(edited, endOffset(previous), endOffset(previous), ",")
    : edited;
}

function tokenFrom({ tokens }: JsonSource, offset: number): Token {
  return tokens.find((token) => startOffset(token) >= offset)!;
}

function commaAfter({ tokens }: JsonSource, member: MemberNode): Token | undefined {
  const next = tokens.find((token) => startOffset(token) >= endOffset(member) && !isComment(token));
  return next?.type === "Comma" ? next : undefined;
}

function startOfLine(text: string, offset: number): number {
  const before = text.slice(0, offset);
  return Math.max(before.lastIndexOf("\n"), before.lastIndexOf("\r")) + 1;
}

/** The indentation of the line on which a node starts. */
function lineIndent({ text }: JsonSource, node: Located): string {
  return /^[ \t]*/.exec(text.slice(startOfLine(text, startOffset(node))))![0];
}

function format({ newline, indent }: JsonSource, value: unknown, margin: string): string {
  return JSON.stringify(value, null, indent).replaceAll("\n", newline + margin);
}

function splice(text: string, start: number, end: number, replacement: string): string {
  return text.slice(0, start) + replacement + text.slice(end);
}
