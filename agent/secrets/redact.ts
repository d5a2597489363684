/** Removes secrets from text before it is stored or shown. */

/**
 * Replaces every occurrence of each secret with `marker`, including its JSON-escaped and
 * URL-encoded forms. The caller has already left out placeholders (see `isRealKey`).
 */
export function redactSecrets(
  text: string,
  secrets: readonly string[],
  marker = "[withheld]",
): string {
  const forms = secrets.flatMap((secret) => [
    secret,
    JSON.stringify(secret).slice(1, -1),
    encodeURIComponent(secret.toWellFormed()),
  ]);
  // One form can contain another. Replacing the longest first leaves no part of it behind.
  return forms.sort((a, b) => b.length - a.length)
    .reduce((redacted, form) => redacted.replaceAll(form, marker), text);
}

/** A URL without its query and, for HTTP, without `user:password@`. Either can carry a token. */
export function stripUrlCredentials(url: string): string {
  return url.replace(/^(https?:\/\/)[^/]*@/, "$1").replace(/\?[^#]*/, "");
}
