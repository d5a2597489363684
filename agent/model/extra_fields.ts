/** The fields that the user's config adds to every request body. */
import { isMapping } from "../core/mod.ts";

/** The fields that carry the conversation, which the config cannot replace. */
export const RESERVED_FIELDS = ["model", "messages", "input", "instructions", "tools", "stream"];

/** Servers reject these in a request that has no tools, such as one for a summary. */
const FIELDS_NEEDING_TOOLS = ["tool_choice", "parallel_tool_calls"];

type Fields = Readonly<Record<string, unknown>>;

/**
 * Merges `extra` into a request body. Objects are merged field by field, and `null` removes a
 * field. Otherwise `extra` wins, except over the body's reasoning effort.
 */
export function withExtraFields(body: object, extra: Fields = {}): object {
  const { tools, reasoning, reasoning_effort } = body as Fields;
  const usable = Object.entries(extra).filter(([name]) =>
    tools || !FIELDS_NEEDING_TOOLS.includes(name)
  );
  const effort = isMapping(reasoning) ? reasoning.effort : undefined;
  const kept = { reasoning: effort ? { effort } : undefined, reasoning_effort };
  return merge(merge(body as Fields, Object.fromEntries(usable)), kept);
}

function merge(base: Fields, overrides: Fields): Fields {
  const merged = Object.entries(overrides).filter(([, value]) => value !== undefined)
    .map(([name, value]) => {
      const old = base[name];
      return [name, isMapping(old) && isMapping(value) ? merge(old, value) : value ?? undefined];
    });
  return { ...base, ...Object.fromEntries(merged) };
}
