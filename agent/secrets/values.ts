/** Knowing the tokens that a server was given, so that they can be taken out of what it says. */

const SECRET_NAME = /token|secret|passw|credential|authorization|cookie|(key|auth|\bpat|_pat)$/i;
/** A password in an address, and `name=value` in its query or in a flag. */
const PASSWORD = /:\/\/[^\s:/@]*:([^\s/@]+)@/g;
const ASSIGNMENT = /(?<![\w-])([\w-]+)=([^\s&]+)/g;
/** A path, or something as plain as the password "postgres", which would be struck from every text. */
const NO_TOKEN = /^(.{0,7}|[a-z]{0,15}|\/[\w./-]*)$/is;

export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** The values whose names say that they are secret. */
export function secretNamedValues(values: Record<string, unknown>): string[] {
  return Object.entries(values).flatMap(([name, value]) =>
    typeof value === "string" && isSecretName(name) ? [value] : []
  );
}

/** The secret values, and the secret parts of the others. */
export function extractSecrets(values: Record<string, unknown>): string[] {
  const all = Object.values(values).join("\n");
  return [
    ...secretNamedValues(values).map((it) => it.replace(/^(Bearer|Basic|Token) +/i, "")),
    ...[...all.matchAll(PASSWORD)].map(([, password]) => password),
    ...[...all.matchAll(ASSIGNMENT)].flatMap(([, name, value]) =>
      isSecretName(name) ? [value] : []
    ),
  ].filter((it) => !NO_TOKEN.test(it));
}

/** Also finds them inside JSON and addresses. */
export function redactSecrets(text: string, secrets: readonly string[]): string {
  const forms = secrets.flatMap((it) => [
    it,
    JSON.stringify(it).slice(1, -1),
    encodeURIComponent(it.toWellFormed()),
  ]);
  return forms.reduce((rest, form) => rest.replaceAll(form, "[withheld]"), text);
}
