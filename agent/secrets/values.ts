/** Finds the secrets in named values, such as an MCP server's variables, headers and arguments. */
import { isOrdinaryWord, isRealKey } from "./placeholders.ts";

const SECRET_NAME = /token|secret|passw|credential|authorization|cookie|(key|auth|\bpat|_pat)$/i;
const URL_PASSWORD = /:\/\/[^\s:/@]*:([^\s/@]+)@/g;
/** `name=value`, as in a URL's query or a command-line flag. */
const ASSIGNMENT = /(?<![\w-])([\w-]+)=([^\s&]+)/g;
/** A variable such as `KEY` often names the file that holds the secret. The path is not secret. */
const ABSOLUTE_PATH = /^\/[\w./-]*$/;

/** Whether the name of a variable, header or flag suggests a secret, as `GITHUB_TOKEN` does. */
export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** The string values whose names suggest a secret, unchanged and including placeholders. */
export function secretNamedValues(values: Record<string, unknown>): string[] {
  return Object.entries(values).flatMap(([name, value]) =>
    typeof value === "string" && isSecretName(name) ? [value] : []
  );
}

/**
 * The strings to redact: values with a secret name (without a scheme such as `Bearer`), passwords
 * in URLs, and the value of any `name=value` with a secret name. Paths, placeholders and
 * ordinary words are left out, since redacting those would corrupt the text around them.
 */
export function extractSecrets(values: Record<string, unknown>): string[] {
  const text = Object.values(values).join("\n");
  return [
    ...secretNamedValues(values).map((value) => value.replace(/^(Bearer|Basic|Token) +/i, "")),
    ...[...text.matchAll(URL_PASSWORD)].map(([, password]) => password),
    ...[...text.matchAll(ASSIGNMENT)].flatMap(([, name, value]) =>
      isSecretName(name) ? [value] : []
    ),
  ].filter((value) => isRealKey(value) && !isOrdinaryWord(value) && !ABSOLUTE_PATH.test(value));
}
