/** Editors render text as Markdown. These functions keep literal text from being read as markup. */
import type { ToolCallContent } from "@agentclientprotocol/sdk";
import { oneLine } from "../core/mod.ts";
import type { OutputBlock, RichSpan } from "../frontend/mod.ts";
import { escapeInvisible } from "../text/mod.ts";

const MAX_TRUNCATED_CELL_CHARS = 100;
/** An underscore between letters or digits is not markup, so `a_b` stays readable. */
const INLINE_MARKUP = /[\\`*[\]<>&~|$]|(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])/gu;

/**
 * A block as Markdown, or "" for an empty text or table. Tones and a text's indentation are lost.
 */
export function blockToMarkdown(block: OutputBlock): string {
  switch (block.type) {
    case "text":
      return escapeMarkdown(joinSpans(block.spans));
    case "table":
      return block.rows.length > 0 ? codeFence(alignColumns(block)) : "";
    case "diff": {
      const rows = block.rows.map((row) => escapeInvisible(row.replace(/\r$/, "")));
      return codeFence(rows.join("\n"), "diff");
    }
  }
}

/** Literal text as the content of a tool call. */
export function literalContent(text: string): ToolCallContent {
  return { type: "content", content: { type: "text", text: codeFence(text) } };
}

/** The spans' text, without their tones. */
export function joinSpans(spans: readonly RichSpan[]): string {
  return spans.map((span) => typeof span === "string" ? span : span[1]).join("");
}

/** The fence is longer than any run of backticks in the text, so the text cannot close it. */
function codeFence(text: string, language = ""): string {
  const longestRun = (text.match(/`+/g) ?? []).reduce((max, run) => Math.max(max, run.length), 2);
  const fence = "`".repeat(longestRun + 1);
  return `${fence}${language}\n${text}\n${fence}`;
}

/** Text that renders as itself. */
export function escapeMarkdown(text: string): string {
  const lines = escapeInvisible(text).trim().split("\n").map((line) =>
    // Indentation would start a code block, and a leading mark a heading, a list or a rule.
    line.trim().replace(INLINE_MARKUP, "\\$&").replace(/^(\d+(?=[.)])|(?=[#+=-]))/, "$1\\")
  );
  // Two trailing spaces make a hard line break.
  return lines.join("  \n");
}

/** A Markdown table needs a header row and interprets its cells, so tables are laid out as text. */
function alignColumns({ rows, truncate }: OutputBlock & { type: "table" }): string {
  const cells = rows.map((row) =>
    row.map((cell, column) => {
      const text = joinSpans([cell]);
      const isCut = truncate && column === row.length - 1;
      return escapeInvisible(isCut ? oneLine(text, MAX_TRUNCATED_CELL_CHARS) : text);
    })
  );
  const widths: number[] = [];
  for (const row of cells) {
    row.forEach((cell, column) => widths[column] = Math.max(widths[column] ?? 0, cell.length));
  }
  return cells
    .map((row) => row.map((cell, column) => cell.padEnd(widths[column])).join("  ").trimEnd())
    .join("\n");
}
