/**
 * Models a server's prompt cache, which serves only the start of a prompt that it has seen. The
 * cache is ideal: it never expires, and has no minimum length or block size.
 */

/** The parts of a Chat Completions request that become the prompt. */
export interface RequestBody {
  tools?: unknown[];
  messages: unknown[];
}

/**
 * Reads a request of either API. The ids of Responses items are dropped, and so is everything but
 * the tools and messages, since a model never reads them.
 */
export function parseRequest(body: string): RequestBody {
  const { tools, messages, instructions, input } = JSON.parse(body);
  if (messages) return { tools, messages };
  const items = input.map(({ id: _, ...item }: Record<string, unknown>) => item);
  return { tools, messages: instructions ? [instructions, ...items] : items };
}

/** Chat templates differ in whether the tools or the system prompt come first. */
export const LAYOUTS = ["tools first", "system first"] as const;
export type Layout = typeof LAYOUTS[number];

/** The JSON of each tool and message, in the order in which the model reads them. */
function toPrompt({ tools = [], messages: [system, ...rest] }: RequestBody, layout: Layout) {
  const start = layout === "tools first" ? [...tools, system] : [system, ...tools];
  return new TextEncoder().encode([...start, ...rest].map((it) => JSON.stringify(it)).join(""));
}

/** The size of a request's tools and messages. */
export function promptBytes(request: RequestBody): number {
  return toPrompt(request, LAYOUTS[0]).length;
}

function commonPrefixLength(a: Uint8Array, b: Uint8Array): number {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return length;
}

/** For each request, the bytes that follow the longest prefix it shares with any earlier one. */
export function uncachedBytes(requests: RequestBody[], layout: Layout): number[] {
  const prompts = requests.map((request) => toPrompt(request, layout));
  return prompts.map((prompt, index) => {
    const shared = prompts.slice(0, index).map((earlier) => commonPrefixLength(prompt, earlier));
    return prompt.length - Math.max(0, ...shared);
  });
}

/** The share of the longer request that both have as a prefix, from 0 to 1, in the worse layout. */
export function sharedFraction(a: RequestBody, b: RequestBody): number {
  return Math.min(...LAYOUTS.map((layout) => {
    const [first, second] = [toPrompt(a, layout), toPrompt(b, layout)];
    return commonPrefixLength(first, second) / Math.max(first.length, second.length);
  }));
}
