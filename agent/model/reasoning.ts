/** Chat Completions has no field for reasoning, so each server has its own. It goes back as it came. */
import { asObjects, asText } from "./protocol.ts";

/** A block of reasoning, or a fragment of one. */
type Block = Record<string, unknown>;

/** DeepSeek and llama.cpp; Ollama, vLLM and OpenRouter; GitHub Copilot, which has two. */
const TEXTS = ["reasoning_content", "reasoning", "reasoning_text", "reasoning_opaque"] as const;
/** OpenRouter; LiteLLM. */
const LISTS = ["reasoning_details", "thinking_blocks"] as const;
/** By a block's type, the field that arrives in fragments. */
const FRAGMENTED = new Map<unknown, string>([
  ["reasoning.text", "text"],
  ["reasoning.summary", "summary"],
  ["thinking", "thinking"],
]);

export type ReasoningFields =
  & { [field in typeof TEXTS[number]]?: string }
  & { [field in typeof LISTS[number]]?: Block[] }
  /** Gemini's signature. */
  & { extra_content?: unknown };

export function mergeReasoning(kept: ReasoningFields, delta: ReasoningFields): void {
  for (const field of TEXTS) {
    if (typeof delta[field] === "string") kept[field] = (kept[field] ?? "") + delta[field];
  }
  for (const field of LISTS) {
    for (const block of asObjects(delta[field])) addBlock(kept[field] ??= [], block);
  }
  if (delta.extra_content) kept.extra_content = delta.extra_content;
}

/** A signature covers a whole block, so the fragments of one block are joined again. */
function addBlock(blocks: Block[], block: Block): void {
  const last = blocks.at(-1);
  const field = FRAGMENTED.get(block.type);
  if (!field || !last || last.signature || last.type !== block.type || last.index !== block.index) {
    blocks.push(block);
    return;
  }
  const [before, more] = [asText(last[field]), asText(block[field])];
  const filled = Object.entries(block).filter(([, value]) => value !== null && value !== "");
  // The fragment with the signature may repeat the whole text.
  const text = block.signature && more === before ? before : before + more;
  blocks[blocks.length - 1] = { ...last, ...Object.fromEntries(filled), [field]: text };
}
