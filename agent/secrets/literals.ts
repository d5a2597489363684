/** Finds the secrets that are written out in a command line, a URL or a named value. */
import { isSecretName } from "./values.ts";

/** Returns the text to put in place of a secret. `label` is the secret's name, if it has one. */
export type SecretReplacer = (label: string) => string;

/** Captures the scheme of an `Authorization` header, and the rest. */
const SCHEME_AND_VALUE = /^(\s*(?:(?:Bearer|Basic|Token)\s+)?)(.*)$/is;
/** A variable without a default, such as `${KEY}`, `${KEY:-}` or a shell's `$KEY`. */
const VARIABLE = /\$\{[\w:.-]+?(?<!:-[^}]+)\}|^\$[A-Z_]+$/g;
const LOCAL_PATH = /^(~|\.{1,2}|\$\{\w+\})?\/[\w.@ /-]*$/;
const NOT_A_CREDENTIAL = /^(|true|false|yes|no|on|off|none|oauth|\d{1,5})$/i;
const TOKEN_PREFIX = /^(sk-|[sr]k_(live|test)_|gh[opsur]_|github_pat_|glpat-|xox[a-z]-).{6}/;

const URL_LOGIN = /(?<=:\/\/)([^\s:/?@]*:)?([^\s/?]+)(?=@)/g;
/** `name=value`, in a flag, a query or a connection string. */
const ASSIGNED_VALUE = /(?<![\w-])(-*[\w-]+=)((?:(?:Bearer|Basic) +)?[^\s&;"']+)/g;
/** A header as a whole argument, such as `Authorization: Bearer x`. */
const HEADER_VALUE = /^((?:--?[\w-]+=)?[\w-]+:)(?!\/\/)(.+)$/gs;
const JSON_VALUE = /("[\w-]+"\s*:\s*")([^"]+)/g;
/** A flag and its value inside one argument, as in `sh -c "db --token x"`. */
const FLAG_VALUE = /((?<=\s)--[\w-]+ +["']?)([^\s"'-][^\s"']*)/g;
/** A run of the characters of a token, unless it is a variable's name, a commit or a digest. */
const WORD = /(?<![\w+@#{-]|sha256:)[\w+-]{12,}/g;
const FLAG_WITH_PATH = /^[\w-]+=[~.]*\/[\w.@ /-]*$/;

/**
 * Replaces the secrets in a text. This is a heuristic: a secret is a value with a secret's name, a
 * login in a URL, or a word that looks random. Paths and references to variables are kept.
 *
 * @param name The name of the variable, header or flag whose value the text is.
 */
export function replaceLiteralSecrets(text: string, replace: SecretReplacer, name = ""): string {
  const named = replaceIfNamedSecret(name, text, replace);
  if (named !== text || LOCAL_PATH.test(text) || FLAG_WITH_PATH.test(text)) return named;
  const replacePair = (_: string, start: string, value: string): string =>
    start + replaceIfNamedSecret(/([\w-]+)\W*$/.exec(start)![1], value, replace);
  return [ASSIGNED_VALUE, HEADER_VALUE, JSON_VALUE, FLAG_VALUE]
    .reduce((result, pattern) => result.replace(pattern, replacePair), text)
    .replace(URL_LOGIN, (login, user, secret) => {
      const isSecret = user
        ? hasLiteral(secret)
        : /\bhttps?:/.test(text) && hasLiteral(secret) && secret !== "git";
      return isSecret ? (user ?? "") + replace("password") : login;
    })
    .replace(WORD, (word) => looksRandom(word) ? replace(name) : word);
}

/** {@link replaceLiteralSecrets} for a list of arguments, where a flag names the next one. */
export function replaceArgumentSecrets(args: readonly string[], replace: SecretReplacer): string[] {
  return args.map((arg, index) => {
    const flag = arg[0] === "-" ? undefined : /^--?(?!-|no-)([\w-]+)$/.exec(args[index - 1] ?? "");
    return replaceLiteralSecrets(arg, replace, flag?.[1]);
  });
}

function replaceIfNamedSecret(name: string, text: string, replace: SecretReplacer): string {
  const [, scheme, value] = SCHEME_AND_VALUE.exec(text)!;
  const isSecret = scheme.trim() || isSecretName(name) || /(\b|_)(pass|pwd|sig)$/i.test(name);
  const isPublic = LOCAL_PATH.test(value) || NOT_A_CREDENTIAL.test(value) ||
    /[-_](url|uri|file|env|var)$/i.test(name);
  return isSecret && !isPublic && hasLiteral(value) ? scheme + replace(name) : text;
}

function hasLiteral(value: string): boolean {
  return /[^\s:]/.test(value.replace(VARIABLE, ""));
}

function looksRandom(word: string): boolean {
  const isMixed = (part: string): boolean =>
    part.length >= 12 && (part.match(/\d[a-z]|[a-z]\d/gi) ?? []).length >= 2;
  return TOKEN_PREFIX.test(word) || word.split(/[-_]/).some(isMixed);
}
