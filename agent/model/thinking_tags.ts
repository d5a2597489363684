/** Removes the reasoning that some servers leave at the start of an answer, as in `<think>`. */

const THINK = { open: "<think>", close: "</think>" };
/** `<thinking>` and `<reasoning>` are not listed, since a skill may ask for them in its answer. */
const TAGS = [
  THINK,
  { open: "<thought>", close: "</thought>" },
  { open: "<seed:think>", close: "</seed:think>" },
  { open: "[THINK]", close: "[/THINK]" },
  { open: "◁think▷", close: "◁/think▷" },
];

/**
 * Returns a filter that takes each streamed piece of text and returns the part to show. The filter
 * buffers text that may be the start of a tag, so call it without an argument at the end to flush
 * it.
 *
 * @param onReasoning Receives the text between the tags.
 */
export function createThinkingFilter(
  onReasoning?: (text: string) => void,
): (piece?: string) => string {
  let buffer = "";
  let close = "";
  let phase: "start" | "thinking" | "after" | "answer" = "start";
  return (piece) => {
    buffer += piece ?? "";
    if (phase === "start") {
      const start = buffer.trimStart();
      const tag = TAGS.find(({ open }) => start.startsWith(open));
      const mayBecomeTag = piece !== undefined && TAGS.some(({ open }) => open.startsWith(start));
      if (tag) [phase, close, buffer] = ["thinking", tag.close, start.slice(tag.open.length)];
      else if (!mayBecomeTag) phase = "answer";
    }
    if (phase === "thinking") {
      const end = buffer.indexOf(close);
      const held = piece === undefined ? 0 : partialTagLength(buffer, close);
      const thought = buffer.slice(0, end < 0 ? buffer.length - held : end);
      onReasoning?.(thought);
      buffer = buffer.slice(thought.length + (end < 0 ? 0 : close.length));
      if (end >= 0) phase = "after";
    }
    if (phase === "after" && (buffer = buffer.trimStart())) phase = "answer";
    if (phase !== "answer") return "";
    const shown = buffer;
    buffer = "";
    return shown;
  };
}

/** The length of the longest start of `tag` that `text` ends with. */
function partialTagLength(text: string, tag: string): number {
  let length = tag.length - 1;
  while (!text.endsWith(tag.slice(0, length))) length--;
  return length;
}

/**
 * Removes leading reasoning from a complete text. Some chat templates put `<think>` in the prompt,
 * so text before a lone `</think>` is removed too, unless the answer is only quoting the tag.
 */
export function stripThinking(whole: string): string {
  const filter = createThinkingFilter();
  const text = filter(whole) + filter();
  const end = text.indexOf(THINK.close);
  const isQuoted = end < 0 || text[end - 1] === "`" || text.trimStart().indexOf(THINK.open) > 0;
  return isQuoted ? text : text.slice(end + THINK.close.length).trimStart();
}
