/** Reads the `usage` object of a reply, in the spellings of both APIs and of several providers. */
import type { Usage } from "../core/mod.ts";

/** The fields that knack reads. Any of them can be missing, null or of another type. */
export interface WireUsage {
  prompt_tokens?: unknown;
  input_tokens?: unknown;
  completion_tokens?: unknown;
  output_tokens?: unknown;
  prompt_tokens_details?: { cached_tokens?: unknown } | null;
  input_tokens_details?: { cached_tokens?: unknown } | null;
  /** DeepSeek. */
  prompt_cache_hit_tokens?: unknown;
  /** Moonshot and Together. */
  cached_tokens?: unknown;
  /** OpenRouter and LiteLLM. */
  cost?: unknown;
  /** xAI. */
  cost_in_usd_ticks?: unknown;
}

const TICKS_PER_DOLLAR = 1e10;

/** Undefined if the server did not count the input. Fields that it did not report are left out. */
export function parseUsage(usage: WireUsage | null | undefined): Usage | undefined {
  const input = firstNumber(usage?.prompt_tokens, usage?.input_tokens);
  if (!usage || input === undefined) return undefined;
  const output = firstNumber(usage.completion_tokens, usage.output_tokens) ?? 0;
  const cached = firstNumber(
    usage.prompt_tokens_details?.cached_tokens,
    usage.input_tokens_details?.cached_tokens,
    usage.prompt_cache_hit_tokens,
    usage.cached_tokens,
  );
  const ticks = firstNumber(usage.cost_in_usd_ticks);
  const cost = firstNumber(usage.cost, ticks && ticks / TICKS_PER_DOLLAR);
  return {
    input,
    output,
    ...cached !== undefined && { cached },
    ...cost !== undefined && { cost },
  };
}

function firstNumber(...values: unknown[]): number | undefined {
  return values.find((value): value is number => Number.isFinite(value));
}
