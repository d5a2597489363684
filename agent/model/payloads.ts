export interface Payload {
  data: string;
  isError: boolean;
  /** It is the whole body, not one event of a stream. */
  isWhole?: boolean;
}

/**
 * The payloads of a reply: server-sent events, or one plain body. Servers mislabel the one as the
 * other, so the first character decides. The `openai` package's reader is not used because it drops
 * the `error:` lines in which llama.cpp reports a fault.
 *
 * @param onBytes Called whenever anything arrives, also a comment that only keeps the line open.
 */
export async function* payloads(
  body: AsyncIterable<Uint8Array>,
  onBytes: () => void,
): AsyncGenerator<Payload> {
  const decoder = new TextDecoder();
  let rest = "";
  let isStream: boolean | undefined;
  let event = { data: "", isError: false };
  function* take(lines: string[]): Generator<Payload> {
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
    rest += decoder.decode(bytes, { stream: true });
    if (rest.trim()) isStream ??= !/^\s*[{[<]/.test(rest);
    if (!isStream) continue;
    const lines = rest.split(/\r?\n/);
    rest = lines.pop()!;
    yield* take(lines);
  }
  if (isStream) yield* take([rest, ""]);
  else if (rest.trim()) yield { data: rest, isError: false, isWhole: true };
}
