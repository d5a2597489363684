/** Validates and repairs a model's reply before it is acted on or stored. */
import { attempt } from "./error.ts";
import type { AssistantMessage, ToolCall } from "./message.ts";
import type { Reply, ToolSpec } from "./model.ts";

/** A call that is safe to store, with either its parsed input or the reason why it must not run. */
export type ValidatedCall = { call: ToolCall } & ({ input: unknown } | { error: string });

const MALFORMED =
  "The arguments were not a valid JSON object, so nothing ran. Send the call again.";
const CUT_OFF =
  "The arguments were cut off at the output limit, so nothing ran. Send less at once.";

/** Gives each call a unique id, a name that servers accept, and arguments that are valid JSON. */
export function validateToolCalls({ message: { calls }, cut }: Reply): ValidatedCall[] {
  const ids = new Set<string>();
  return calls.map((raw, index) => {
    // Mistral accepts only ids of nine letters and digits, and other servers accept those too.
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
      : { call: { id, name, arguments: "{}" }, error: wasCut ? CUT_OFF : MALFORMED };
  });
}

function parseObject(text: string): Record<string, unknown> | undefined {
  const value = attempt(() => JSON.parse(text));
  return value && typeof value === "object" && !Array.isArray(value) ? value : undefined;
}

const CALL_MARKUP = /(?<!`)(<\|?tool_call\|?>|<function=|\[TOOL_CALLS\]|<\|python_tag\|>)/;
const MAN_SECTION = /^\d[a-z]*$/;
const STRING_LITERAL = /(?<!\w)(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')/gs;
const MAX_TRIES = 20;

/** Whether the model wrote a tool call as text in its answer, instead of making the call. */
export function isToolCallInText({ text }: AssistantMessage, tools: readonly ToolSpec[]): boolean {
  const end = text.slice(-20_000);
  const named = trailingCall(end) ?? functionCallName(end.trim());
  return tools.some((tool) =>
    tool.name === named || (CALL_MARKUP.test(end) && end.includes(tool.name))
  );
}

/**
 * The name in a text that consists of one call in function syntax, such as `bash(command="ls")`.
 * Prose such as "grep(1) prints lines (see man grep)" closes the first parenthesis before its end.
 */
function functionCallName(text: string): string | undefined {
  const [, name, args] = /^([\w-]+)\((.*)\)$/s.exec(text) ?? [];
  if (!name || MAN_SECTION.test(args)) return undefined;
  let depth = 0;
  for (const char of args.replace(STRING_LITERAL, "")) {
    if (char === "(") depth++;
    if (char === ")" && --depth < 0) return undefined;
  }
  return name;
}

/** The tool name in a JSON call that ends the text. JSON followed by prose is only a quotation. */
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
