/** Removes tokens from the settings files of package managers and git. */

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

export function stripSettingsTokens(settings: string): string {
  return settings.replace(SECRET_IN_TABLE, "").replace(SECRET_LINE, "").replace(SECRET_ELEMENT, "")
    .replace(BUNDLER_LOGIN, "").replace(LOGIN_IN_URL, "");
}
