/** Renders Markdown as styled, wrapped lines, either all at once or as it streams in. */
import { Lexer, type MarkedToken, type Token, type Tokens } from "marked";
import { attempt } from "../core/mod.ts";
import type { Highlighter } from "./highlight.ts";
import { renderTable } from "./table.ts";
import { type StyledLine, type StyledSpan, type TextStyle, wrapSpans } from "./text.ts";

const EMPHASIS_STYLES = { strong: "bold", em: "italic", del: "strikethrough" } as const;

/** Inline lexing can take quadratic time, so a paragraph longer than this is shown unformatted. */
const MAX_INLINE_LENGTH = 20_000;

const FENCE_WITH_LANGUAGE = /(```|~~~) ?\w/;

/** Renders `text` wrapped to `width` columns. Code blocks and long words are not wrapped. */
export function renderMarkdown(text: string, width: number, highlight?: Highlighter): StyledLine[] {
  // Very deep nesting overflows the stack. Fall back to the unformatted text.
  return attempt(() => renderBlocks(createLexer().lex(text), width, highlight)) ??
    text.split("\n").map((line) => [line]);
}

/** Loads the syntax colours, if `text` has a code block that names its language. */
export async function loadHighlighterFor(
  text: string,
  screen: { hasColour: boolean },
): Promise<Highlighter | undefined> {
  if (!screen.hasColour || !FENCE_WITH_LANGUAGE.test(text)) return undefined;
  return (await import("./highlight.ts")).createHighlighter();
}

function createLexer(): Lexer {
  const lexer = new Lexer();
  const parse = lexer.inlineTokens.bind(lexer);
  lexer.inlineTokens = (raw, tokens = []) => {
    if (raw.length <= MAX_INLINE_LENGTH) return parse(raw, tokens);
    tokens.push({ type: "text", raw, text: raw });
    return tokens;
  };
  return lexer;
}

/** Splits streaming Markdown into the leading blocks that more text cannot change, and the rest. */
export function splitFinishedBlocks(text: string): [finished: string, rest: string] {
  const all = attempt(() => new Lexer().blockTokens(text, [])) ?? [];
  const tokens = all.filter((token) => token.type !== "space");
  // A lone word such as "2" may yet become the next item of a list, so keep the block before it.
  const last = tokens.at(tokens.at(-1)?.raw.trim().includes(" ") ? -1 : -2);
  const at = last ? text.lastIndexOf(last.raw.trimEnd()) : 0;
  return at > 0 ? [text.slice(0, at), text.slice(at)] : ["", text];
}

/** Renders blocks with a blank line between them, or with none if `isTight`, as in a list item. */
function renderBlocks(
  tokens: Token[],
  width: number,
  highlight?: Highlighter,
  isTight = false,
): StyledLine[] {
  return (tokens as MarkedToken[]).map((token) =>
    renderBlock(token, Math.max(width, 10), highlight)
  )
    .filter((lines) => lines.length > 0)
    .flatMap((lines, index) => index > 0 && !isTight ? [[], ...lines] : lines);
}

function renderBlock(token: MarkedToken, width: number, highlight?: Highlighter): StyledLine[] {
  switch (token.type) {
    case "space":
    case "checkbox":
      return [];
    case "heading":
      return wrapSpans(
        renderInline(token.tokens, token.depth === 1 ? ["bold", "underline"] : ["bold"]),
        width,
      );
    case "code":
      return renderCode(token, highlight).map((line) => ["  ", ...line]);
    case "blockquote":
      return renderBlocks(token.tokens, width - 2, highlight).map((
        line,
      ) => [["dim", "│ "], ...line]);
    case "hr":
      return [[["dim", "─".repeat(Math.min(width, 40))]]];
    case "list":
      return renderList(token, width, highlight);
    case "table":
      return renderTable(tableCells(token), token.align, width);
    case "paragraph":
    case "text":
      return wrapSpans(renderInline(token.tokens ?? [token]), width);
    default:
      return token.raw.trimEnd().split("\n").map((line) => [line]);
  }
}

function renderCode({ text, lang = "" }: Tokens.Code, highlight?: Highlighter): StyledLine[] {
  const [language] = lang.split(/[\s,:{]/);
  const lines = highlight?.(text, language) ??
    text.split("\n").map((line): StyledLine => [["cyan", line]]);
  // What follows the language, such as a file's name, is part of the answer.
  return language === lang ? lines : [[["dim", lang]], ...lines];
}

function renderList(
  { items }: Tokens.List,
  width: number,
  highlight?: Highlighter,
): StyledLine[] {
  return items.flatMap((item) => {
    // A number or a plus sign can carry meaning, so it stays as it was written.
    const bullet = `${/^\s*(\d+[.)]|\+)/.exec(item.raw)?.[1] ?? "•"} `;
    const marker = item.task ? `${bullet}[${item.checked ? "x" : " "}] ` : bullet;
    const lines = renderBlocks(item.tokens, width - marker.length, highlight, true);
    return (lines.length ? lines : [[]])
      .map((line, row) => [row ? " ".repeat(marker.length) : marker, ...line]);
  });
}

function renderInline(tokens: Token[], styles: TextStyle[] = []): StyledSpan[] {
  return (tokens as MarkedToken[]).flatMap((token, at): StyledSpan[] => {
    switch (token.type) {
      case "strong":
      case "em":
      case "del":
        return isIntendedEmphasis(token, tokens[at - 1]?.raw, tokens[at + 1]?.raw)
          ? renderInline(token.tokens, [...styles, EMPHASIS_STYLES[token.type]])
          : [[styles, token.raw]];
      case "codespan":
        return [[[...styles, "cyan"], token.text]];
      case "link": {
        // `handlers[0](event)` is code.
        if (/[\w)\]]$/.test(tokens[at - 1]?.raw.slice(-1) ?? "")) return [[styles, token.raw]];
        const label = renderInline(token.tokens, [...styles, "underline"]);
        const title = token.title ? ` "${token.title}"` : "";
        return token.href.replace(/^mailto:/, "") === token.text && !title
          ? label
          : [...label, ["dim", ` (${token.href}${title})`]];
      }
      case "br":
        return [[styles, token.raw.trim()], "\n"];
      case "html":
        return [/^<br\s*\/?>$/i.test(token.raw) ? "\n" : [styles, token.raw]];
      case "checkbox":
        return [];
      default:
        // An escape keeps its backslash, which may belong to a path, a pattern or a formula.
        return [[styles, token.raw]];
    }
  });
}

/**
 * Whether an emphasis token is real formatting. Markdown also finds emphasis in `__init__.py`,
 * `2*3*4`, `~/a:~/b` and `src/*.ts or lib/*.js`, where the marks must be kept. `before` and `after`
 * are the adjacent text.
 */
function isIntendedEmphasis({ raw }: Token, before = "", after = ""): boolean {
  if (/^(__|~[^~])/.test(raw)) return false;
  const isInWord = /[A-Za-z\d/)\]]$/.test(before.slice(-1));
  const isInName = raw[0] === "_" && /^(\/|\.\w)/.test(after);
  const isGlob = /^\*+[./].*\/\*+$/.test(raw);
  return !isInWord && !isInName && !isGlob;
}

/** A table's cells, by row. A row with more cells than the header adds columns. */
function tableCells({ header, rows, raw }: Tokens.Table): StyledSpan[][][] {
  const lines = raw.split("\n").slice(2);
  const body = rows.map((row, index) =>
    // The lexer drops the cells beyond the header's, and splits at a `|` in code.
    splitRow(lines[index], /\\.|\|/g).length > header.length
      ? splitRow(lines[index], /\\.|(`+)[^`]+\1|\|/g)
        .map((text) => renderInline(createLexer().inlineTokens(text)))
      : row.map((cell) => renderInline(cell.tokens))
  );
  const cells = [header.map((cell) => renderInline(cell.tokens, ["bold"])), ...body];
  const length = cells.reduce((most, row) => Math.max(most, row.length), 0);
  return cells.map((row) => Array.from({ length }, (_, column) => row[column] ?? []));
}

/** Splits a table's row where `pattern` matches a lone `|`. Its other matches hide theirs. */
function splitRow(line: string, pattern: RegExp): string[] {
  return line.replace(pattern, (match) => match === "|" ? "\n" : match.replaceAll("\\|", "|"))
    .replace(/^ *\n|\n *$/g, "").split("\n").map((cell) => cell.trim());
}

/**
 * An unfinished block longer than this is previewed unformatted, and is parsed again only after it
 * has grown by a quarter. That keeps streaming linear in the length of the text.
 */
const MAX_PREVIEW_LENGTH = 8000;

/** Renders streaming Markdown block by block. Each block is returned once, when it is complete. */
export class MarkdownStream {
  #pending = "";
  #parsedLength = 0;
  /** The end of the previous chunk, in which a code fence may have begun. */
  #lastCharacters = "";
  #createHighlighter?: () => Highlighter;
  #highlight?: Highlighter;
  #loading?: Promise<void>;

  constructor(private readonly hasColour = false) {}

  /** Settles once the syntax colours that the text needs are loaded. Until then, code is plain. */
  get ready(): Promise<void> | undefined {
    return this.#loading;
  }

  add(text: string): void {
    const newEnd = this.#lastCharacters + text;
    this.#lastCharacters = newEnd.slice(-"``` ".length);
    this.#pending += text.replaceAll("\r", "");
    if (!this.hasColour || !FENCE_WITH_LANGUAGE.test(newEnd)) return;
    this.#highlight ??= this.#createHighlighter?.();
    this.#loading ??= import("./highlight.ts").then(({ createHighlighter }) => {
      this.#createHighlighter = createHighlighter;
      this.#highlight = createHighlighter();
    });
  }

  /** Renders and removes the blocks that more text cannot change. */
  takeFinished(width: number): StyledLine[] {
    if (this.#loading && !this.#createHighlighter) return [];
    const { length } = this.#pending;
    if (length <= this.#parsedLength * (length > MAX_PREVIEW_LENGTH ? 1.25 : 1)) return [];
    const [finished, rest] = splitFinishedBlocks(this.#pending);
    this.#pending = rest;
    this.#parsedLength = rest.length;
    return renderMarkdown(finished, width, this.#highlight);
  }

  /** Renders the unfinished text without removing it. A very long block shows only its end. */
  preview(width: number): StyledLine[] {
    return this.#pending.length > MAX_PREVIEW_LENGTH
      ? wrapSpans([this.#pending.slice(-MAX_PREVIEW_LENGTH / 2)], width)
      : renderMarkdown(this.#pending, width, this.#highlight);
  }

  /** Renders and removes all remaining text, at the end of the stream. */
  end(width: number): StyledLine[] {
    const lines = renderMarkdown(this.#pending, width, this.#highlight);
    this.discard();
    return lines;
  }

  discard(): void {
    this.#pending = "";
    this.#parsedLength = 0;
    this.#highlight = undefined;
  }
}
