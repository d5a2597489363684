/** Renders Markdown as styled, wrapped lines, either all at once or as it streams in. */
import { Lexer, type MarkedToken, type Token, type Tokens } from "marked";
import { attempt } from "../core/mod.ts";
import type { Highlighter } from "./highlight.ts";
import {
  displayWidth,
  isWrapMark,
  type StyledLine,
  type StyledSpan,
  type TextStyle,
  wrapSpans,
} from "./text.ts";

const EMPHASIS_STYLES = { strong: "bold", em: "italic", del: "strikethrough" } as const;

/** Inline lexing can take quadratic time, so a paragraph longer than this is shown unformatted. */
const MAX_INLINE_LENGTH = 20_000;

const FENCE_WITH_LANGUAGE = /(```|~~~) ?\w/;

/** Renders `text` wrapped to `width` columns. Code blocks and long words are not wrapped. */
export function renderMarkdown(text: string, width: number, highlight?: Highlighter): StyledLine[] {
  // Very deep nesting overflows the stack. Fall back to the unformatted text.
  return attempt(() => renderBlocks(lex(text), width, highlight)) ??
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

function lex(text: string): Token[] {
  const lexer = new Lexer();
  const parse = lexer.inlineTokens.bind(lexer);
  lexer.inlineTokens = (raw, tokens = []) => {
    if (raw.length <= MAX_INLINE_LENGTH) return parse(raw, tokens);
    tokens.push({ type: "text", raw, text: raw });
    return tokens;
  };
  return lexer.lex(text);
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
      return renderTable(token, width);
    case "paragraph":
    case "text":
      return wrapSpans(renderInline(token.tokens ?? [token]), width);
    default:
      return token.raw.trimEnd().split("\n").map((line) => [line]);
  }
}

function renderCode({ text, lang = "" }: Tokens.Code, highlight?: Highlighter): StyledLine[] {
  return highlight?.(text, lang.split(/[\s,:{]/)[0]) ??
    text.split("\n").map((line) => [["cyan", line]]);
}

function renderList(
  { items, ordered, start }: Tokens.List,
  width: number,
  highlight?: Highlighter,
): StyledLine[] {
  return items.flatMap((item, index) => {
    const bullet = ordered ? `${Number(start) + index}. ` : "• ";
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
        const label = renderInline(token.tokens, [...styles, "underline"]);
        return token.href.replace(/^mailto:/, "") === token.text
          ? label
          : [...label, ["dim", ` (${token.href})`]];
      }
      case "br":
        return ["\n"];
      case "html":
        return [/^<br\s*\/?>$/i.test(token.raw) ? "\n" : [styles, token.raw]];
      case "checkbox":
        return [];
      default:
        return [[
          styles,
          token.type === "text" || token.type === "escape" ? token.text : token.raw,
        ]];
    }
  });
}

/**
 * Whether an emphasis token is real formatting. Markdown also finds emphasis in `__init__.py`,
 * `2*3*4` and `src/*.ts or lib/*.js`, where the marks must be kept. `before` and `after` are the
 * adjacent text.
 */
function isIntendedEmphasis({ raw }: Token, before = "", after = ""): boolean {
  if (raw.startsWith("__")) return false;
  const isInWord = /[A-Za-z\d/)\]]$/.test(before.slice(-1));
  const isInName = raw[0] === "_" && /^(\/|\.\w)/.test(after);
  const isGlob = /^\*+[./].*\/\*+$/.test(raw);
  return !isInWord && !isInName && !isGlob;
}

function renderTable({ header, rows, align }: Tokens.Table, width: number): StyledLine[] {
  const cells = [header, ...rows].map((row, index) =>
    row.map((cell) => renderInline(cell.tokens, index ? [] : ["bold"]))
  );
  const widths = fitColumnWidths(cells, width);
  const [head, ...body] = cells.map((row) => {
    const wrapped = row.map((cell, column) => wrapSpans(cell, widths[column]));
    const height = Math.max(...wrapped.map((lines) => lines.length));
    return Array.from(
      { length: height },
      (_, at): StyledLine =>
        wrapped.flatMap((lines, column) => {
          // Cells side by side are no paragraph, so they must not be wrapped again as one.
          const line = (lines[at] ?? []).filter((span) => !isWrapMark(span));
          const padding = " ".repeat(Math.max(0, widths[column] - displayWidth(...line)));
          const isLast = column === wrapped.length - 1;
          const padded = align[column] === "right"
            ? [padding, ...line]
            : [...line, isLast ? "" : padding];
          return [column ? "  " : "", ...padded];
        }),
    );
  });
  const rule = widths.map((columnWidth) => "─".repeat(columnWidth)).join("  ");
  return [...head, [["dim", rule]], ...body.flat()];
}

/** Narrows a table's widest columns until it fits `width`, but no column below its longest word. */
function fitColumnWidths(cells: StyledSpan[][][], width: number): number[] {
  const widestLine = (column: number, wrapWidth: number): number =>
    cells.flatMap((row) => wrapSpans(row[column], wrapWidth))
      .reduce((widest, line) => Math.max(widest, displayWidth(...line)), 0);
  const widths = cells[0].map((_, column) => widestLine(column, Infinity));
  const minWidths = cells[0].map((_, column) => widestLine(column, 1));
  const tableWidth = widths.reduce((sum, columnWidth) => sum + columnWidth + 2, -2);
  for (let excess = tableWidth - width; excess > 0; excess--) {
    const shrinkable = widths.map((current, column) => current > minWidths[column] ? current : 0);
    if (Math.max(...shrinkable) === 0) break;
    widths[shrinkable.indexOf(Math.max(...shrinkable))]--;
  }
  return widths;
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
