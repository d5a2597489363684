/** Formatting of plain text for messages. */

/** Joins the non-empty texts with a blank line between them. */
export function joinParagraphs(...texts: (string | false | undefined)[]): string {
  return texts.filter(Boolean).join("\n\n");
}

/** Keeps the start and the end of a text that is longer than `limit` characters. */
export function truncateMiddle(text: string, limit: number): string {
  if (text.length <= limit) return text;
  const half = Math.floor(limit / 2);
  const gap = `\n[${text.length - 2 * half} characters left out]\n`;
  return (text.slice(0, half) + gap + text.slice(text.length - half)).toWellFormed();
}

/** Collapses white space, and truncates the result to `limit` characters with an ellipsis. */
export function oneLine(text: string, limit = Infinity): string {
  const line = text.replace(/\s+/g, " ").trim();
  return line.length <= limit
    ? line
    : `${line.slice(0, limit - 1).replace(/[\ud800-\udbff]$/, "")}…`;
}

/** A count with its noun, such as "1 skill" or "2 skills". */
export function pluralize(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
