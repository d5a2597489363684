/** Keeps the model's API key out of stored files and out of other programs' environments. */
import { isRealKey } from "./placeholders.ts";
import { redactSecrets } from "./redact.ts";

/** The environment variables from which the `openai` client reads credentials. */
const MODEL_KEY_VARIABLES = ["OPENAI_API_KEY", "OPENAI_ADMIN_KEY", "OPENAI_CUSTOM_HEADERS"];

/**
 * Whether an environment variable would reveal a model key: either its name is one that the
 * `openai` client reads credentials from, or its value contains one of `keys`. Placeholder keys are
 * ignored.
 */
export function holdsModelKey(
  name: string,
  value: string,
  keys: readonly (string | undefined)[],
): boolean {
  return MODEL_KEY_VARIABLES.includes(name) ||
    keys.some((key) => key !== undefined && value.includes(key) && isRealKey(key));
}

/** Replaces each model key in plain text or JSON with "[model key]", unless it is a placeholder. */
export function redactModelKeys(text: string, keys: readonly string[] = []): string {
  return redactSecrets(text, keys.filter(isRealKey), "[model key]");
}
