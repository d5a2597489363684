/** Keeps the secrets in a server entry off the screen, and out of a project's files. */
import { asMapping, type Mapping } from "../fs/mod.ts";
import { describeServerTarget, type ServerEntry } from "../mcp/mod.ts";
import {
  isSecretName,
  replaceArgumentSecrets,
  replaceLiteralSecrets,
  type SecretReplacer,
} from "../secrets/mod.ts";

const MASK = "[withheld]";

/** A value that only refers to a variable, such as `Bearer ${TOKEN}`. */
const ONLY_A_REFERENCE = /^(Bearer )?\$\{[\w:]+(:-)?\}$/;

/** The same object, with each string value changed. */
export function mapStrings(
  values: unknown,
  change: (text: string, key: string) => string,
): Mapping {
  return Object.fromEntries(
    Object.entries(asMapping(values))
      .map(([key, value]) => [key, typeof value === "string" ? change(value, key) : value]),
  );
}

function replaceEntrySecrets(entry: ServerEntry, replace: SecretReplacer): ServerEntry {
  const { command, args, url, env, headers, oauth } = entry;
  const inValue = (text: string, name?: string): string =>
    replaceLiteralSecrets(text, replace, name);
  return {
    ...entry,
    ...command && { command: inValue(command) },
    ...args && { args: replaceArgumentSecrets(args, replace) },
    ...url && { url: inValue(url) },
    ...env && { env: mapStrings(env, inValue) as ServerEntry["env"] },
    ...headers && { headers: mapStrings(headers, inValue) as ServerEntry["headers"] },
    ...oauth?.clientSecret &&
      { oauth: { ...oauth, clientSecret: inValue(oauth.clientSecret, "client-secret") } },
  };
}

/** An entry for display. Any variable or header could be a secret, so none shows its value. */
export function maskEntry(entry: ServerEntry): ServerEntry {
  const masked = replaceEntrySecrets(entry, () => MASK);
  for (const key of ["env", "headers"] as const) {
    const values = mapStrings(entry[key], (text) => ONLY_A_REFERENCE.test(text) ? text : MASK);
    if (entry[key]) masked[key] = values as Record<string, string>;
  }
  return masked;
}

/** An entry's URL or command line, without the secrets in it. */
export function describeTargetSafely(entry: ServerEntry): string {
  return describeServerTarget(maskEntry(entry));
}

/**
 * The variable that stands for one of a server's values. It starts with the server's name, so that
 * a project cannot pick one of the user's own, such as `GITHUB_TOKEN`.
 *
 * @param isSecret Makes it a secret's name, so that it is withheld from commands.
 */
export function serverVariableName(server: string, label: string, isSecret: boolean): string {
  const name = `MCP_${server}_${label}`.toUpperCase().replace(/[^A-Z\d]+/g, "_").replace(/_$/, "");
  return isSecret && !isSecretName(name) ? `${name}_SECRET` : name;
}

export function hasLiteralSecret(entry: ServerEntry): boolean {
  return moveSecretsToVariables("", entry).variables.length > 0;
}

/** Replaces each secret in an entry with a reference to a new variable, and lists those. */
export function moveSecretsToVariables(
  server: string,
  entry: ServerEntry,
): { entry: ServerEntry; variables: string[] } {
  const variables: string[] = [];
  const changed = replaceEntrySecrets(entry, (label) => {
    let name = serverVariableName(server, label, true);
    if (variables.includes(name)) {
      name = serverVariableName(server, `${variables.length + 1}_${label}`, true);
    }
    variables.push(name);
    return `\${${name}}`;
  });
  return { entry: changed, variables };
}
