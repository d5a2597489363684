/** Makes a weak model's reply safe to act on and to keep. */
import type { AssistantMessage, ToolCall } from "./message.ts";
import type { Reply, ToolSpec } from "./model.ts";

/** A call as it is kept, with either its parsed input or the reason why it must not run. */
export type ValidatedCall = { call: ToolCall } & ({ input: unknown } | { fault: string });

const MALFORMED =
  "The arguments were not a valid JSON object, so nothing ran. Send the call again.";
const CUT_OFF =
  "The arguments were cut off at the output limit, so nothing ran. Send less at once.";

/** Gives each call an id of its own, a name that servers accept back, and valid arguments. */
export function validateToolCalls({ message: { calls }, cut }: Reply): ValidatedCall[] {
  const ids = new Set<string>();
  return calls.map((raw, index) => {
    // Nine letters and digits is the one form of id that every server takes.
    const id = raw.id && !ids.has(raw.id)
      ? raw.id
      : crypto.randomUUID().replaceAll("-", "").slice(0, 9);
    ids.add(id);
    const name = raw.name.replace(/[^\w-]/g, "_").slice(0, 64) || "unnamed";
    const wasCut = cut && index === calls.length - 1;
    const text = raw.arguments.trim() || (wasCut ? "" : "{}");
    const input = parseObject(text);
    return input
      ? { call: { id, name, arguments: text }, input }
      : { call: { id, name, arguments: "{}" }, fault: wasCut ? CUT_OFF : MALFORMED };
  });
}

function parseObject(text: string): Record<string, unknown> | undefined {
  try {
    const value = JSON.parse(text);
    return value && typeof value === "object" && !Array.isArray(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

const CALL_MARKUP = /(?<!`)(<\|?tool_call\|?>|<function=|\[TOOL_CALLS\]|<\|python_tag\|>)/;
const MAX_TRIES = 20;

/** Whether the model wrote a call into its answer instead of making it. */
export function isToolCallInText({ text }: AssistantMessage, tools: readonly ToolSpec[]): boolean {
  const end = text.slice(-20_000);
  const named = trailingCall(end) ?? /^([\w-]+)\(.*\)$/s.exec(end.trim())?.[1];
  return tools.some((tool) =>
    tool.name === named || (CALL_MARKUP.test(end) && end.includes(tool.name))
  );
}

/** The tool that JSON at the end of a text calls. Amid prose, such JSON is only being quoted. */
function trailingCall(text: string): unknown {
  const bare = text.trimEnd().replace(/`{3}$/, "");
  for (const { index } of bare.matchAll(/[[{]/g).take(MAX_TRIES)) {
    const [first] = [parseObject(`{"calls":${bare.slice(index)}}`)?.calls].flat() as Record<
      string,
      unknown
    >[];
    const call = (first?.function ?? first ?? {}) as Record<string, unknown>;
    if (call.arguments ?? call.parameters ?? call.args ?? call.input) return call.name ?? call.tool;
  }
}
