import { Lexer, type MarkedToken, type Token, type Tokens } from "marked";
import { attempt } from "../core/mod.ts";
import {
  displayWidth,
  type StyledLine,
  type StyledSpan,
  type TextStyle,
  wrapSpans,
} from "./text.ts";

const EMPHASIS = { strong: "bold", em: "italic", del: "strikethrough" } as const;

/** The lexer's time can grow with the square of a paragraph's length, so a longer one stays raw. */
const LONGEST_PARSED = 20_000;

export function renderMarkdown(text: string, width: number): StyledLine[] {
  // Nesting without end overflows the stack.
  return attempt(() => blocks(lex(text), width)) ?? text.split("\n").map((line) => [line]);
}

function lex(text: string): Token[] {
  const lexer = new Lexer();
  const parse = lexer.inlineTokens.bind(lexer);
  lexer.inlineTokens = (raw, tokens = []) => {
    if (raw.length <= LONGEST_PARSED) return parse(raw, tokens);
    tokens.push({ type: "text", raw, text: raw });
    return tokens;
  };
  return lexer.lex(text);
}

/** Splits a text that is still arriving into the blocks that are whole, and the rest. */
export function splitFinishedBlocks(text: string): [finished: string, rest: string] {
  const all = attempt(() => new Lexer().blockTokens(text, [])) ?? [];
  const tokens = all.filter((token) => token.type !== "space");
  // A list can go on after a blank line, and "2" is a paragraph until its dot arrives.
  const last = tokens.at(tokens.at(-1)?.raw.trim().includes(" ") ? -1 : -2);
  const at = last ? text.lastIndexOf(last.raw.trimEnd()) : 0;
  return at > 0 ? [text.slice(0, at), text.slice(at)] : ["", text];
}

function blocks(tokens: Token[], width: number, tight = false): StyledLine[] {
  return (tokens as MarkedToken[]).map((token) => block(token, Math.max(width, 10)))
    .filter((lines) => lines.length > 0)
    .flatMap((lines, index) => index > 0 && !tight ? [[], ...lines] : lines);
}

function block(token: MarkedToken, width: number): StyledLine[] {
  switch (token.type) {
    case "space":
    case "checkbox":
      return [];
    case "heading":
      return wrapSpans(
        inline(token.tokens, token.depth === 1 ? ["bold", "underline"] : ["bold"]),
        width,
      );
    case "code":
      return token.text.split("\n").map((line) => ["  ", ["cyan", line]]);
    case "blockquote":
      return blocks(token.tokens, width - 2).map((line) => [["dim", "│ "], ...line]);
    case "hr":
      return [[["dim", "─".repeat(Math.min(width, 40))]]];
    case "list":
      return token.items.flatMap((item, index) => {
        const bullet = token.ordered ? `${Number(token.start) + index}. ` : "• ";
        const mark = item.task ? `${bullet}[${item.checked ? "x" : " "}] ` : bullet;
        const lines = blocks(item.tokens, width - mark.length, true);
        return (lines.length ? lines : [[]]).map((
          line,
          row,
        ) => [row ? " ".repeat(mark.length) : mark, ...line]);
      });
    case "table":
      return table(token, width);
    case "paragraph":
    case "text":
      return wrapSpans(inline(token.tokens ?? [token]), width);
    default:
      return token.raw.trimEnd().split("\n").map((line) => [line]);
  }
}

function inline(tokens: Token[], styles: TextStyle[] = []): StyledSpan[] {
  return (tokens as MarkedToken[]).flatMap((token, at): StyledSpan[] => {
    switch (token.type) {
      case "strong":
      case "em":
      case "del":
        return isMeant(token, tokens[at - 1]?.raw, tokens[at + 1]?.raw)
          ? inline(token.tokens, [...styles, EMPHASIS[token.type]])
          : [[styles, token.raw]];
      case "codespan":
        return [[[...styles, "cyan"], token.text]];
      case "link": {
        const label = inline(token.tokens, [...styles, "underline"]);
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

/** Markdown finds emphasis in `__init__.py`, `2*3*4` and `src/*.ts or lib/*.js`. People do not. */
function isMeant({ raw }: Token, before = "", after = ""): boolean {
  if (raw.startsWith("__")) return false;
  const isInWord = /[A-Za-z\d/)\]]$/.test(before.slice(-1));
  const isInName = raw[0] === "_" && /^(\/|\.\w)/.test(after);
  const isGlob = /^\*+[./].*\/\*+$/.test(raw);
  return !isInWord && !isInName && !isGlob;
}

function table({ header, rows, align }: Tokens.Table, width: number): StyledLine[] {
  const cells = [header, ...rows].map((row, index) =>
    row.map((cell) => inline(cell.tokens, index ? [] : ["bold"]))
  );
  const widest = (column: number, limit: number): number =>
    cells.flatMap((row) => wrapSpans(row[column], limit))
      .reduce((most, line) => Math.max(most, displayWidth(...line)), 0);
  const widths = header.map((_, column) => widest(column, Infinity));
  // Narrow the widest columns until the table fits, but never below a column's longest word.
  const least = header.map((_, column) => widest(column, 1));
  for (let over = widths.reduce((sum, it) => sum + it + 2, -2) - width; over > 0; over--) {
    const spare = widths.map((it, column) => it > least[column] ? it : 0);
    if (Math.max(...spare) === 0) break;
    widths[spare.indexOf(Math.max(...spare))]--;
  }

  const [head, ...body] = cells.map((row) => {
    const wrapped = row.map((cell, column) => wrapSpans(cell, widths[column]));
    return Array.from(
      { length: Math.max(...wrapped.map((lines) => lines.length)) },
      (_, at): StyledLine =>
        wrapped.flatMap((lines, column) => {
          const line = lines[at] ?? [];
          const padding = " ".repeat(Math.max(0, widths[column] - displayWidth(...line)));
          return [
            column ? "  " : "",
            ...align[column] === "right" ? [padding, ...line] : [...line, padding],
          ];
        }),
    );
  });
  return [...head, [["dim", widths.map((it) => "─".repeat(it)).join("  ")]], ...body.flat()];
}

/** Past this length, a block that is still arriving is shown raw, and parsed as seldom as it grows. */
const LONGEST_REDRAWN = 8000;

/** A text that is still arriving. Each block is given once, when no more text can change it. */
export class MarkdownStream {
  #pending = "";
  #parsedLength = 0;

  add(text: string): void {
    this.#pending += text.replaceAll("\r", "");
  }

  takeFinished(width: number): StyledLine[] {
    const { length } = this.#pending;
    if (length <= this.#parsedLength * (length > LONGEST_REDRAWN ? 1.25 : 1)) return [];
    const [finished, rest] = splitFinishedBlocks(this.#pending);
    this.#pending = rest;
    this.#parsedLength = rest.length;
    return renderMarkdown(finished, width);
  }

  /** The unfinished block as it stands. */
  preview(width: number): StyledLine[] {
    return this.#pending.length > LONGEST_REDRAWN
      ? wrapSpans([this.#pending.slice(-LONGEST_REDRAWN / 2)], width)
      : renderMarkdown(this.#pending, width);
  }

  /** All that has not been given yet. */
  end(width: number): StyledLine[] {
    const rest = this.#pending;
    this.discard();
    return renderMarkdown(rest, width);
  }

  discard(): void {
    this.#pending = "";
    this.#parsedLength = 0;
  }
}
