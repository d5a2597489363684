/** Some servers leave a model's reasoning at the start of its answer, between tags. */

const THINK = { open: "<think>", close: "</think>" };
/** `<thinking>` and `<reasoning>` are not here: a skill may ask for those in the answer. */
const TAGS = [
  THINK,
  { open: "<thought>", close: "</thought>" },
  { open: "<seed:think>", close: "</seed:think>" },
  { open: "[THINK]", close: "[/THINK]" },
  { open: "◁think▷", close: "◁/think▷" },
];

/** The returned function takes each piece of text and gives what may be shown; call it last with nothing. */
export function createThinkingFilter(): (piece?: string) => string {
  let held = "";
  let close = "";
  let phase: "start" | "thinking" | "after" | "answer" = "start";
  return (piece) => {
    held += piece ?? "";
    if (phase === "start") {
      const start = held.trimStart();
      close = TAGS.find(({ open }) => start.startsWith(open))?.close ?? "";
      const mayOpen = piece !== undefined && TAGS.some(({ open }) => open.startsWith(start));
      if (close) phase = "thinking";
      else if (!mayOpen) phase = "answer";
    }
    if (phase === "thinking") {
      const end = held.indexOf(close);
      held = end < 0 ? held.slice(-close.length) : held.slice(end + close.length);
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
export function stripThinking(whole: string): string {
  const visible = createThinkingFilter();
  const text = visible(whole) + visible();
  const end = text.indexOf(THINK.close);
  const isQuoted = end < 0 || text[end - 1] === "`" || text.trimStart().indexOf(THINK.open) > 0;
  return isQuoted ? text : text.slice(end + THINK.close.length).trimStart();
}
