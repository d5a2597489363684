/** The API key of the model: whether it is a real one, and redacting it from what is stored. */

const PLACEHOLDER_WORD =
  /studio|llama|vllm|local|none|dummy|placeholder|needed|required|anything|whatever|empty|unused|no-?key|api[-_]?key|changeme/i;

/** Local servers take any key, and people give them a word that other text may well hold too. */
export function isRealKey(key: string): boolean {
  const isPlaceholder = /^[a-z_ .-]{0,24}$/i.test(key) && PLACEHOLDER_WORD.test(key);
  return key.length >= 8 && !isPlaceholder;
}

/** Takes the model key out of JSON text that is about to be stored. */
export function redactModelKey(json: string, key: string | undefined): string {
  // Local servers take a placeholder such as "ollama", which is also an ordinary word.
  if (!key || key.length < 8 || /^(lm-?studio|not-needed|placeholder|anything)$/.test(key)) {
    return json;
  }
  return json.replaceAll(JSON.stringify(key).slice(1, -1), "[model key]");
}
