/**
 * Decides whether a reply's text is an answer or was meant as a tool call. Only complete, unquoted
 * markup that ends the reply is run. In doubt, nothing runs and the model is asked again.
 */
import { callOpeningPattern, parseCallMarkup, type WrittenCall } from "./call_markup.ts";
import { type CallInput, parseJsonObject } from "./json.ts";

/** A text that was meant as tool calls. Without `calls`, it cannot be run. */
export interface CallsInText {
  /** What the model wrote before the calls. */
  prose: string;
  calls?: WrittenCall[];
}

/** Words with which a model announces its own action. */
const ANNOUNCES = /\b(let me|let['’]s|I['’]ll|I will|I['’]m going to|I am going to|I need to)\b/i;
/** Words with which a sentence introduces an example. */
const INTRODUCES_EXAMPLE =
  /\b(for (example|instance)|e\.g\.|as an example|(is|['’]s) an example|would (be|look|write|send|emit))|\b(such as|looks? like)( this| so| the following)?\W*$|^\W*example\b[^.]*:\W*$|^[#*_].*\bexamples?\b[^.]*$/i;
/** Words with which a sentence presents what follows, or leaves it to the user. */
const PRESENTS_OR_ASKS =
  /^\W*here(['’]s| is| are)\b|\b(is|are|was|were|sent|wrote|printed|got):\W*$|\bshow you\b|\b(if|once|when) you\b|\?\W*$/i;
/** Words that suggest that a text is about calls. */
const DISCUSSES_CALLS =
  /\b((tool|function)[ -]call|(a|the|this|that|such) call\b|markup|format\b|syntax|example|tags?\b|tokens?\b|pars(e|ing)|template|models?\b|hermes|harmony|qwen|mistral|llama|gemma|glm)/i;
/** Words with which a sentence warns against, or reports, what follows. */
const DISOWNS =
  /\b(do not|don['’]t|never|won['’]t|will not|must not) (run|call|write|send|use|execute|follow)\b[^.]*:\W*$|\b(says|said|contains|reads)( this| the following)?:\W*$/i;

const CLOSING_TOKEN = /<\/[\w:]*(tool_calls?|function|function_calls)>|<tool_call\|>|<\|call\|>/g;
const MAX_OPENINGS = 100;
const MAX_SENTENCE = 400;
const MAX_LINE = 5000;

/** What the agent knows that helps to tell a call from a quotation. */
export interface CallEvidence {
  /** Whether a name refers to one of the agent's tools. */
  isTool(name: string): boolean;
  /** Whether the model has read exactly this text in its instructions, a message or a result. */
  wasRead(markup: string): boolean;
}

/** Finds the tool calls that a text was meant to make. Returns undefined for an answer. */
export function findCallsInText(
  text: string,
  { isTool, wasRead }: CallEvidence,
): CallsInText | undefined {
  const openings = [...text.matchAll(callOpeningPattern()).take(MAX_OPENINGS)];
  let examplesEnd = 0;
  for (const { index } of openings) {
    const before = text.slice(0, index);
    if (index < examplesEnd || isQuoted(before)) continue;
    const parsed = parseCallMarkup(text.slice(index));
    const after = parsed?.rest ?? textAfterMalformedCall(text.slice(index));
    let verdict = after ? judgeInnerMarkup(before, after) : judgeFinalMarkup(before, !!examplesEnd);
    if (parsed && !after && wasRead(text.slice(index).trim())) verdict = judgeCopiedMarkup(before);
    if (verdict !== "example") {
      return { prose: before.trimEnd(), calls: verdict === "call" ? parsed?.calls : undefined };
    }
    examplesEnd = text.length - after.length;
  }
  const isCall = isFencedCall(text) || (openings.length === 0 && isPlainCall(text, isTool));
  return isCall ? { prose: "" } : undefined;
}

type MarkupVerdict = "call" | "example" | "unclear";

/** Judges markup that the model has copied from something that it read. It is never run. */
function judgeCopiedMarkup(before: string): MarkupVerdict {
  return before.trim() && !ANNOUNCES.test(lastSentence(before)) ? "example" : "unclear";
}

/** Judges markup that ends the reply, by the text before it. */
function judgeFinalMarkup(before: string, followsExample: boolean): MarkupVerdict {
  const sentence = lastSentence(before);
  const isAnnounced = ANNOUNCES.test(sentence);
  if (INTRODUCES_EXAMPLE.test(sentence) || DISOWNS.test(sentence)) {
    // A sentence that has ended may be about something else, as in "I skip files such as logs."
    return isAnnounced || /[.!?]$/.test(sentence) ? "unclear" : "example";
  }
  if (followsExample && !isAnnounced) return "example";
  if (PRESENTS_OR_ASKS.test(sentence)) return "unclear";
  if (isAnnounced) return isInSentence(before) ? "unclear" : "call";
  const isDiscussed = DISCUSSES_CALLS.test(sentence);
  if (isInSentence(before)) return isDiscussed ? "example" : "unclear";
  return isDiscussed && sentence.endsWith(":") ? "unclear" : "call";
}

/** Judges markup that more text follows. It is never run. */
function judgeInnerMarkup(before: string, after: string): MarkupVerdict {
  const sentence = lastSentence(before);
  if (INTRODUCES_EXAMPLE.test(sentence) && !ANNOUNCES.test(sentence)) return "example";
  // More markup is a broken call, or a result that the model has made up.
  if (ANNOUNCES.test(sentence) || /^(<|\[TOOL_)/.test(after)) return "unclear";
  const prose = before + after.split(callOpeningPattern(), 1)[0];
  const isExplained = DISCUSSES_CALLS.test(prose) || DISOWNS.test(sentence);
  return isExplained || isInSentence(before) ? "example" : "unclear";
}

/** The text after the last closing tag. Without one, all of the text belongs to the call. */
function textAfterMalformedCall(markup: string): string {
  const closing = [...markup.matchAll(CLOSING_TOKEN)].at(-1);
  return closing ? markup.slice(closing.index + closing[0].length).trim() : "";
}

function lastSentence(text: string): string {
  return text.trimEnd().slice(-MAX_SENTENCE).split(/(?<=(?<!e\.g)[.!?]) +|\n/).at(-1)!;
}

function lastLine(text: string): string {
  return text.slice(text.lastIndexOf("\n") + 1);
}

function isInSentence(before: string): boolean {
  return /[^.!?:。！？：]$/.test(lastLine(before).trimEnd());
}

/** Whether the text that follows `before` is in a code block, inline code or a block quote. */
export function isQuoted(before: string): boolean {
  let fence = "";
  for (const [, run, info] of before.matchAll(/^[ \t]*(?:[-*] |\d+\. )?(`{3,}|~{3,})(.*)/gm)) {
    if (!fence) fence = info.includes("```") ? "" : run;
    else if (run.startsWith(fence) && !info.trim()) fence = "";
  }
  const line = lastLine(before);
  const isIndentedCode = /^( {4}|\t)/.test(line) && before.trim() !== "";
  const isInlineCode = line.slice(-MAX_LINE).replace(/(?<!`)(`+)(?!`).*?(?<!`)\1(?!`)/g, "")
    .includes("`");
  return !!fence || isIndentedCode || isInlineCode || /^\s*>/.test(line);
}

/** Whether the reply ends in a code block with a call, which it announces or does not explain. */
function isFencedCall(text: string): boolean {
  const [before, block, after] = text.split("```").slice(-3);
  if (block === undefined || after?.trim()) return false;
  const [, language, code] = /^(\w*)\s*([^]*)/.exec(block)!;
  const isCall = /^tool_(code|call)$/.test(language) || code.search(callOpeningPattern()) === 0;
  const sentence = lastSentence(before);
  return isCall && (!text.slice(0, text.indexOf("```")).trim() ||
    (ANNOUNCES.test(sentence) && !DISCUSSES_CALLS.test(sentence)));
}

const JSON_CALL_START = /^\s*(?:\[\s*)?\{\s*"name":\s*"([^"]+)",\s*"(?:arguments|parameters)":/;

/** Whether the text is a call in JSON or function syntax. That may be data, so it is never run. */
function isPlainCall(text: string, isTool: (name: string) => boolean): boolean {
  const name = plainCallName(text) ??
    (/[}\]]\s+\w/.test(text) ? "" : JSON_CALL_START.exec(text)?.[1]);
  if (typeof name !== "string" || !isTool(name)) return false;
  const start = [...text.matchAll(/^(```\w*\s*)?[{[]/gm)].at(-1)?.index ?? text.search(/[{[]/);
  const sentence = lastSentence(text.slice(0, Math.max(start, 0)));
  if (sentence.startsWith(">")) return false;
  return ANNOUNCES.test(sentence) ||
    !(INTRODUCES_EXAMPLE.test(sentence) || DISCUSSES_CALLS.test(sentence));
}

const VERSION_1_MARKUP = /(?<!`)(<\|?tool_call\|?>|<function=|\[TOOL_CALLS\]|<\|python_tag\|>)/;
const MAX_PLAIN_CALL = 20_000;

/** Whether knack 0.2 took a text for a call, and asked again. Its recordings depend on that. */
export function wasCallInVersion1(text: string, toolNames: readonly string[]): boolean {
  const end = text.slice(-MAX_PLAIN_CALL);
  const named = plainCallName(text);
  const hasMarkup = VERSION_1_MARKUP.test(end);
  return toolNames.some((name) => name === named || (hasMarkup && end.includes(name)));
}

function plainCallName(text: string): unknown {
  const end = text.slice(-MAX_PLAIN_CALL);
  return trailingCall(end) ?? functionCallName(end.trim());
}

const MAN_SECTION = /^\d[a-z]*$/;
const STRING_LITERAL = /(?<!\w)(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')/gs;
const MAX_TRIES = 20;

/**
 * The name in a text that consists of one call in function syntax, such as `bash(command="ls")`.
 * Prose such as "grep(1) prints lines (see man grep)" closes the first parenthesis before its end.
 */
function functionCallName(text: string): string | undefined {
  const [, name, args] = /^([\w-]+)\((.*)\)$/s.exec(text) ?? [];
  if (!name || MAN_SECTION.test(args)) return undefined;
  let depth = 0;
  for (const char of args.replace(STRING_LITERAL, "")) {
    if (char === "(") depth++;
    if (char === ")" && --depth < 0) return undefined;
  }
  return name;
}

/** The tool name in a JSON call that ends the text. JSON followed by prose is only a quotation. */
function trailingCall(text: string): unknown {
  const bare = text.trimEnd().replace(/`{3}$/, "");
  for (const { index } of bare.matchAll(/[[{]/g).take(MAX_TRIES)) {
    const [first] = [parseJsonObject(`{"calls":${bare.slice(index)}}`)?.calls]
      .flat() as CallInput[];
    const call = (first?.function ?? first ?? {}) as CallInput;
    if (call.arguments ?? call.parameters ?? call.args ?? call.input) return call.name ?? call.tool;
  }
}
