/**
 * Collects streamed reasoning, so that later requests can send it back in the same form. Chat
 * Completions has no standard field for reasoning, so each server uses its own.
 */
import { asObjects, asText } from "./protocol.ts";

/** A structured block of reasoning, or a streamed fragment of such a block. */
type ReasoningBlock = Record<string, unknown>;

/**
 * The fields that carry reasoning as a string: `reasoning_content` from DeepSeek and llama.cpp,
 * `reasoning` from Ollama, vLLM and OpenRouter, and the other two from GitHub Copilot.
 */
const TEXT_FIELDS = [
  "reasoning_content",
  "reasoning",
  "reasoning_text",
  "reasoning_opaque",
] as const;
/** The fields that carry reasoning as a list of blocks, from OpenRouter and from LiteLLM. */
const BLOCK_LIST_FIELDS = ["reasoning_details", "thinking_blocks"] as const;
/** For each type of block, the text field that is streamed in fragments. */
const STREAMED_FIELD_BY_TYPE = new Map<unknown, string>([
  ["reasoning.text", "text"],
  ["reasoning.summary", "summary"],
  ["thinking", "thinking"],
]);

/** The fields of a message or delta in which the various servers put reasoning. */
export type ReasoningFields =
  & { [field in typeof TEXT_FIELDS[number]]?: string }
  & { [field in typeof BLOCK_LIST_FIELDS[number]]?: ReasoningBlock[] }
  /** Holds Gemini's thought signature. */
  & { extra_content?: unknown };

/** The readable reasoning in a delta. Some servers send the same text in several fields. */
export function reasoningText(delta: ReasoningFields): string {
  const plain = TEXT_FIELDS.filter((it) => it !== "reasoning_opaque").map((it) =>
    asText(delta[it])
  );
  const fromBlocks = BLOCK_LIST_FIELDS.map((field) =>
    // A block with a signature may repeat the whole text.
    asObjects(delta[field]).filter((block) => !block.signature)
      .map((block) => asText(block[STREAMED_FIELD_BY_TYPE.get(block.type) ?? ""])).join("")
  );
  return [...plain, ...fromBlocks].find(Boolean) ?? "";
}

/** Appends the reasoning in a streamed delta to `accumulated`, in place. */
export function mergeReasoning(accumulated: ReasoningFields, delta: ReasoningFields): void {
  for (const field of TEXT_FIELDS) {
    if (typeof delta[field] === "string") {
      accumulated[field] = (accumulated[field] ?? "") + delta[field];
    }
  }
  for (const field of BLOCK_LIST_FIELDS) {
    for (const block of asObjects(delta[field])) mergeBlock(accumulated[field] ??= [], block);
  }
  if (delta.extra_content) accumulated.extra_content = delta.extra_content;
}

/** Joins a fragment to the block that it continues, since a signature covers the whole block. */
function mergeBlock(blocks: ReasoningBlock[], block: ReasoningBlock): void {
  const last = blocks.at(-1);
  const field = STREAMED_FIELD_BY_TYPE.get(block.type);
  if (!field || !last || last.signature || last.type !== block.type || last.index !== block.index) {
    blocks.push(block);
    return;
  }
  const [before, fragment] = [asText(last[field]), asText(block[field])];
  const nonEmpty = Object.entries(block).filter(([, value]) => value !== null && value !== "");
  // The fragment with the signature may repeat the whole text, which must not be appended twice.
  const text = block.signature && fragment === before ? before : before + fragment;
  blocks[blocks.length - 1] = { ...last, ...Object.fromEntries(nonEmpty), [field]: text };
}
