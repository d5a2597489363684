export interface ResponsePayload {
  data: string;
  isError: boolean;
  /** It is the whole body, not one event of a stream. */
  isWholeBody?: boolean;
}

/**
 * The payloads of a reply: server-sent events, or one plain body. Servers mislabel the one as the
 * other, so the first character decides. The `openai` package's reader is not used because it drops
 * the `error:` lines in which llama.cpp reports a fault.
 *
 * @param onBytes Called whenever anything arrives, also a comment that only keeps the line open.
 */
export async function* readPayloads(
  body: AsyncIterable<Uint8Array>,
  onBytes: () => void,
): AsyncGenerator<ResponsePayload> {
  const decoder = new TextDecoder();
  let rest = "";
  let isStream: boolean | undefined;
  let endedInReturn = false;
  let event = { data: "", isError: false };
  function* take(lines: string[]): Generator<ResponsePayload> {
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
    onBytes();
    const text = decoder.decode(bytes, { stream: true });
    if (isStream === undefined && text.trim()) isStream = !/^\s*[{[<]/.test(text);
    if (isStream === false) rest += text;
    if (!isStream || !text) continue;
    // Only the new text is searched, or a long line would cost its length squared.
    const lines = text.slice(endedInReturn && text[0] === "\n" ? 1 : 0).split(/\r\n?|\n/);
    endedInReturn = text.endsWith("\r");
    lines[0] = rest + lines[0];
    rest = lines.pop()!;
    yield* take(lines);
  }
  if (isStream) yield* take([rest, ""]);
  else if (rest) yield { data: rest, isError: false, isWholeBody: true };
}
