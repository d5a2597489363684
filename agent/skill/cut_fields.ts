/** Finds prose in frontmatter that YAML has cut short, because it took a `#` for a comment. */
import { oneLine } from "../core/mod.ts";
import { fieldText } from "./field.ts";
import type { Diagnostic, MarkdownDocument } from "./frontmatter.ts";

const PROSE_FIELDS = ["description", "when-to-use", "argument-hint", "compatibility"];
/** An ending that no finished sentence has. */
const UNFINISHED = /(\b(an?|the|and|or|with|of|to|by|as)|[,(])$/;

/**
 * One warning for each unquoted value that ends at a `#` which looks like part of its text. People
 * start a real comment with `# `, after a finished value.
 */
export function findCutFields({ fields }: MarkdownDocument): Diagnostic[] {
  return PROSE_FIELDS.flatMap((name) => {
    const field = fields?.get(name);
    if (!field || /^\s*["'|>]/.test(field.raw)) return [];
    const comment = /\s(#.*)/.exec(field.raw)?.[1].trim();
    const text = fieldText(field);
    // A value that was recovered from invalid YAML keeps its `#`.
    if (!comment || /(^|\s)#/.test(text)) return [];
    if (!/^#\S/.test(comment) && !UNFINISHED.test(text)) return [];
    const lost = oneLine(comment, 40);
    const message =
      `${field.key} loses "${lost}", since # starts a comment. Put the value in quotes.`;
    return [{ line: field.line, message }];
  });
}
