/** The settings files of package managers and git, and how to remove the tokens from them. */

/** Files that commands need for settings but that may hold a token, relative to the home folder. */
export const SETTINGS_FILES_WITH_TOKENS: readonly string[] = [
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

/** A pattern for the end of a setting's name that marks its value as secret. */
const SECRET_WORD =
  "(?:token|secret|pass(?:word|phrase|wd)|api[-_.]?key|_auth|AuthIdent|extraheader|(?<![\\w-])(?:key|otp))";

/** `//host/:_authToken=x`, `password: x` or `token = "x"`, with any indented lines of its value. */
const SECRET_LINE = new RegExp(
  `^([ \\t]*)[^=\\n]*?${SECRET_WORD}["']?(?:[ \\t]*[=:]|(?<=["'])[ \\t]).*\\n?(?:\\1[ \\t]+[^=\\n]*\\n)*`,
  "gim",
);

/** An entry of a TOML inline table, as in `{ url = "u", token = "x" }`. */
const SECRET_IN_TABLE = new RegExp(`\\w*${SECRET_WORD}\\s*=\\s*"[^"]*"(?=.*\\})\\s*,?`, "gi");

/** An XML element of Maven's settings. `<value>` holds HTTP headers such as `Private-Token`. */
const SECRET_ELEMENT = /<(password|passphrase|value)>[^<]*<\/\1>/g;

/** Bundler names a host's login after the host: `BUNDLE_GEMS__EXAMPLE__COM: "user:token"`. */
const BUNDLER_LOGIN = /^BUNDLE_(?!BUILD__|MIRROR__|LOCAL__|GEM__)\S*__.*\n?/gm;

const LOGIN_IN_URL = /(?<=\bhttps?:\/\/)[^\s/"']+@/g;

/** The text of a settings file without its tokens, passwords and the logins in its URLs. */
export function stripSettingsTokens(settings: string): string {
  return settings.replace(SECRET_IN_TABLE, "").replace(SECRET_LINE, "").replace(SECRET_ELEMENT, "")
    .replace(BUNDLER_LOGIN, "").replace(LOGIN_IN_URL, "");
}
