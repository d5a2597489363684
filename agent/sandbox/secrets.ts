/** What a command must not read, and the settings that it needs from files that also hold a token. */
import { join } from "node:path";
import { attempt, CREDENTIALS, entries, readText, writeAtomic } from "../disk/mod.ts";
import type { Site } from "./sandbox.ts";

/** Relative to the home folder. */
const SETTINGS_FILES = [
  ".npmrc",
  ".yarnrc",
  ".yarnrc.yml",
  ".bunfig.toml",
  ".pypirc",
  ".pip/pip.conf",
  ".config/pip/pip.conf",
  ".config/uv/uv.toml",
  ".config/pnpm/rc",
  ".condarc",
  ".gemrc",
  ".bundle/config",
  ".cargo/config.toml",
  ".gradle/gradle.properties",
  ".m2/settings.xml",
  ".gitconfig",
  ".config/git/config",
];

const SYSTEM_SECRETS = ["/run/user", "/run/secrets"];

const SECRET_WORD =
  "(?:token|secret|pass(?:word|phrase|wd)|api[-_.]?key|_auth|AuthIdent|extraheader|(?<![\\w-])(?:key|otp))";
/** `//host/:_authToken=x`, `password: x` or `token = "x"`, with any indented lines of its value. */
const SECRET_LINE = new RegExp(
  `^([ \\t]*)[^=\\n]*?${SECRET_WORD}["']?(?:[ \\t]*[=:]|(?<=["'])[ \\t]).*\\n?(?:\\1[ \\t]+[^=\\n]*\\n)*`,
  "gim",
);
const SECRET_IN_TABLE = new RegExp(`\\w*${SECRET_WORD}\\s*=\\s*"[^"]*"(?=.*\\})\\s*,?`, "gi");
const SECRET_ELEMENT = /<(password|passphrase|value)>[^<]*<\/\1>/g;
/** Bundler names a host's login after the host: `BUNDLE_GEMS__EXAMPLE__COM: "user:token"`. */
const BUNDLER_LOGIN = /^BUNDLE_(?!BUILD__|MIRROR__|LOCAL__|GEM__)\S*__.*\n?/gm;
const LOGIN_IN_URL = /(?<=\bhttps?:\/\/)[^\s/"']+@/g;

export function withoutTokens(settings: string): string {
  return settings.replace(SECRET_IN_TABLE, "").replace(SECRET_LINE, "").replace(SECRET_ELEMENT, "")
    .replace(BUNDLER_LOGIN, "").replace(LOGIN_IN_URL, "");
}

export interface Secrets {
  hidden: string[];
  /** For each settings file that holds a token, a copy without it. */
  scrubbed: Record<string, string>;
}

/** The folders that no command can see into, whatever a person opens. */
export function closedPlaces({ home, config, state, data }: Site["places"]): string[] {
  const credentials = CREDENTIALS.filter((name) => !SETTINGS_FILES.includes(name));
  return [...credentials.map((name) => join(home, name)), config, state, data, ...SYSTEM_SECRETS];
}

export function findSecrets({ places, scratch }: Site): Secrets {
  const { home } = places;
  // One listing costs less than a failed look at each place.
  const tops = entries(home).map(({ name }) => join(home, name));
  const mayExist = (path: string): boolean =>
    tops.length === 0 || !path.startsWith(`${home}/`) ||
    tops.some((top) => `${path}/`.startsWith(`${top}/`));

  const secrets: Secrets = { hidden: closedPlaces(places).filter(mayExist), scrubbed: {} };
  for (const name of SETTINGS_FILES) {
    const path = join(home, name);
    if (!mayExist(path)) continue;
    const text = attempt(() => readText(path));
    if (text === undefined) {
      if (CREDENTIALS.includes(name)) secrets.hidden.push(path);
      continue;
    }
    const scrubbed = withoutTokens(text);
    if (scrubbed === text) continue;
    const copy = secrets.scrubbed[path] = join(scratch, "settings", name);
    if (attempt(() => readText(copy)) !== scrubbed) writeAtomic(copy, scrubbed, 0o600);
  }
  return secrets;
}
