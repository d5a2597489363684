/** Splits a response body into server-sent events. */

/** The data of one server-sent event, or a whole body that is not a stream. */
interface ResponsePayload {
  data: string;
  /** The event had an `error:` line or the type `error`. */
  isError: boolean;
  isWholeBody?: boolean;
}

/**
 * Yields each server-sent event of a body, or the whole body if it is JSON or HTML. Servers send
 * wrong content types, so the first character decides which it is. The `openai` package's parser is
 * not used because it drops the `error:` lines in which llama.cpp reports errors.
 */
export async function* readPayloads(
  body: AsyncIterable<Uint8Array>,
): AsyncGenerator<ResponsePayload> {
  const decoder = new TextDecoder();
  let buffer = "";
  let isStream: boolean | undefined;
  // A CRLF can be split between two chunks, and must not count as two line ends.
  let endedWithCr = false;
  let event = { data: "", isError: false };
  function* parseLines(lines: string[]): Generator<ResponsePayload> {
    for (const line of lines) {
      const [, field, value] = /^(\w*):? ?([^]*)$/.exec(line)!;
      if (field === "error" || (field === "event" && value.trim() === "error")) {
        event.isError = true;
      }
      if (field === "data" || field === "error") event.data += `${value}\n`;
      if (line) continue;
      if (event.data.trim()) yield event;
      event = { data: "", isError: false };
    }
  }

  for await (const bytes of body) {
    const text = decoder.decode(bytes, { stream: true });
    if (isStream === undefined && text.trim()) isStream = !/^\s*[{[<]/.test(text);
    if (isStream === false) buffer += text;
    if (!isStream || !text) continue;
    // Split only the new text. Searching the buffer again would take quadratic time on a long line.
    const lines = text.slice(endedWithCr && text[0] === "\n" ? 1 : 0).split(/\r\n?|\n/);
    endedWithCr = text.endsWith("\r");
    lines[0] = buffer + lines[0];
    buffer = lines.pop()!;
    yield* parseLines(lines);
  }
  if (isStream) yield* parseLines([buffer, ""]);
  else if (buffer) yield { data: buffer, isError: false, isWholeBody: true };
}
