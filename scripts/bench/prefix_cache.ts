/** Models a server's prompt cache, which serves only the start of a prompt that it has seen. */

/** The parts of a Chat Completions request that become the prompt. */
export interface RequestBody {
  tools?: unknown[];
  messages: unknown[];
}

/** Chat templates differ in whether the tools or the system prompt come first. */
export const LAYOUTS = ["tools first", "system first"] as const;
export type Layout = typeof LAYOUTS[number];

/** The JSON of each tool and message, in the order in which the model reads them. */
function toPrompt({ tools = [], messages: [system, ...rest] }: RequestBody, layout: Layout) {
  const start = layout === "tools first" ? [...tools, system] : [system, ...tools];
  return new TextEncoder().encode([...start, ...rest].map((it) => JSON.stringify(it)).join(""));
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
