/** Formatting of plain text for messages. */

/** The texts that are not empty, with a blank line between them. */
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

/** A text on one line of at most `limit` characters. */
export function oneLine(text: string, limit = Infinity): string {
  const line = text.replace(/\s+/g, " ").trim();
  return line.length <= limit
    ? line
    : `${line.slice(0, limit - 1).replace(/[\ud800-\udbff]$/, "")}…`;
}

/** "1 skill", "2 skills". */
export function pluralize(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
