/** Tells a real key or token from a placeholder. */

const MIN_KEY_LENGTH = 8;

/** The words in placeholders such as `sk-no-key-required`, `lm-studio` and `llama.cpp`. */
const PLACEHOLDER_WORDS = [
  "ollama llama llamafile cpp lm studio vllm sglang kobold gpt4all mlx lite llm open ai",
  "local host server model sk api key token string value",
  "no not none null empty blank dummy fake placeholder needed required used unused ignored applicable",
  "any anything something whatever works doesnt does matter",
  "your insert goes here change replace me is for",
].join(" ").split(" ");

/** Placeholder words with nothing between them, as in `lmstudio`. */
const JOINED_WORDS = new RegExp(`^(${PLACEHOLDER_WORDS.join("|")}){1,5}$`);
/** What documentation writes in place of the random part of a key: `xxxx`, `1111`, `abc123`. */
const FILLER = /^((.)\2{2,}|(abc)?1234?)$/;

/** One word in lower case, capitalised or in upper case. Longer ones are usually passphrases. */
const SINGLE_WORD = /^([A-Za-z][a-z]{0,11}|[A-Z]{1,12})$/;
/** Letter sequences that are common in random text and rare in words. */
const RANDOM_LETTERS = /[^aeiouy]{5}|[jv][^aeiouy]|q[^u]|z[^aeiouylz]/i;
/** A self-chosen key that is written as one word, such as `supersecret` or `mypassword`. */
const COMPOUND_SECRET = /.(secret|pass(word|wd)?|key|token)$/i;

/**
 * Whether a model key must be kept secret. Local servers accept any key, so users set a
 * placeholder, and redacting that would corrupt every text that contains the same word.
 *
 * This is a heuristic. A placeholder is a value under 8 characters, or a phrase made only of
 * placeholder words. Everything else is real.
 */
export function isRealKey(value: string): boolean {
  return value.length >= MIN_KEY_LENGTH && !isPlaceholderPhrase(value);
}

function isPlaceholderPhrase(value: string): boolean {
  if ("1234567890".startsWith(value)) return true;
  const parts = value.toLowerCase().split(/[-_. <>]+/).filter(Boolean);
  return parts.every((part) => JOINED_WORDS.test(part) || FILLER.test(part));
}

/** Whether a value reads as one word, as a local database's password `postgres` does. */
export function isOrdinaryWord(value: string): boolean {
  return SINGLE_WORD.test(value) && !RANDOM_LETTERS.test(value) && !COMPOUND_SECRET.test(value);
}
