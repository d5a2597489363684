const OPEN = "<think>";
const CLOSE = "</think>";

/**
 * Some servers leave a model's reasoning at the start of its answer, between think tags. The
 * returned function takes each piece of text and gives what may be shown; call it last with nothing.
 */
export function thinkFilter(): (piece?: string) => string {
  let held = "";
  let phase: "start" | "thinking" | "after" | "answer" = "start";
  return (piece) => {
    held += piece ?? "";
    if (phase === "start") {
      if (held.trimStart().startsWith(OPEN)) phase = "thinking";
      else if (piece === undefined || !OPEN.startsWith(held.trimStart())) phase = "answer";
    }
    if (phase === "thinking") {
      const end = held.indexOf(CLOSE);
      held = end < 0 ? held.slice(-CLOSE.length) : held.slice(end + CLOSE.length);
      if (end >= 0) phase = "after";
    }
    if (phase === "after" && (held = held.trimStart())) phase = "answer";
    if (phase !== "answer") return "";
    const shown = held;
    held = "";
    return shown;
  };
}

/** The same for a whole text. Where a prompt template opens the tag, only its end is in the text. */
export function withoutThinking(text: string): string {
  const end = text.indexOf(CLOSE);
  const isQuoted = end < 0 || text[end - 1] === "`" || text.trimStart().indexOf(OPEN) > 0;
  return isQuoted ? text : text.slice(end + CLOSE.length).trimStart();
}
