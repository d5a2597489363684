/** The variables that every stdio server inherits. It gets others only through its entry. */
import type { Env } from "../fs/mod.ts";
import { holdsModelKey } from "../secrets/mod.ts";

const anyOf = (names: string[], flags?: string): RegExp =>
  new RegExp(`^(${names.join("|")})$`, flags);

/** The user, the locale, the display, proxies and CA bundles. These are passed as they are. */
const BASIC_VARIABLE = anyOf([
  "HOME|PATH|USER|LOGNAME|SHELL|TERM|TMPDIR|TZ|LANG|LC_\\w+|XDG_\\w+|DOCKER_HOST|DENO_DIR",
  "(WAYLAND_)?DISPLAY|XAUTHORITY",
  "(HTTPS?|ALL|NO)_PROXY|(https?|all|no)_proxy",
  "(NIX_)?SSL_CERT_(FILE|DIR)|(REQUESTS|CURL|AWS)_CA_BUNDLE|GIT_SSL_CA(INFO|PATH)",
  "NODE_EXTRA_CA_CERTS|NODE_USE_SYSTEM_CA|DENO_(CERT|TLS_CA_STORE)|HTTPLIB2_CA_CERTS",
  "GRPC_DEFAULT_SSL_ROOTS_FILE_PATH",
]);

/**
 * Where launchers such as `npx` and `uvx` find packages. Settings are listed one by one, since the
 * same prefixes also hold passwords and tokens. npm reads its names in either case.
 */
const PACKAGE_VARIABLE = anyOf([
  "npm_config_((@[\\w.-]+:)?registry|cafile|cache|userconfig|strict[_-]ssl|(prefer[_-])?offline)",
  "(PNPM|BUN)_CONFIG_REGISTRY|COREPACK_NPM_REGISTRY|JSR_URL",
  "YARN_(REGISTRY|NPM_REGISTRY_SERVER|HTTPS_CA_FILE_PATH)",
  "(PIP|UV)_((EXTRA_)?INDEX_URL|FIND_LINKS|CONFIG_FILE|CACHE_DIR)",
  "PIP_(NO_INDEX|TRUSTED_HOST|CERT)|PIPX_HOME",
  "UV_((DEFAULT_)?INDEX|INDEX_STRATEGY|INSECURE_HOST|NATIVE_TLS|SYSTEM_CERTS|OFFLINE|TOOL_DIR)",
  "UV_PYTHON_(DOWNLOADS|INSTALL_(DIR|MIRROR))",
  "GO(PROXY|NOPROXY|PRIVATE|SUMDB|NOSUMDB|MODCACHE)|CARGO_HTTP_CAINFO|HF_ENDPOINT",
  "PLAYWRIGHT_(DOWNLOAD_HOST|BROWSERS_PATH)|PUPPETEER_(DOWNLOAD_BASE_URL|CACHE_DIR)",
], "i");

/** A URL's user and password, or its query. A value can be a list of URLs. */
const URL_CREDENTIALS = /(?<=:\/\/)[^\s/]*@|(?<=:\/\/\S*)\?[^\s,|]*/g;

export function isBasicVariable(name: string): boolean {
  return BASIC_VARIABLE.test(name);
}

/**
 * The inherited variables, and the names of those whose URLs lost their credentials. Such a mirror
 * is still passed, or the launcher would install a public package of the same name instead.
 *
 * @param keys The models' API keys.
 */
export function inheritedServerEnv(
  env: Env,
  keys: readonly string[],
): { inherited: Record<string, string>; stripped: string[] } {
  const inherited: Record<string, string> = {};
  const stripped: string[] = [];
  for (const [name, value] of Object.entries(env)) {
    if (value === undefined) continue;
    if (isBasicVariable(name)) inherited[name] = value;
    else if (PACKAGE_VARIABLE.test(name)) {
      const safe = value.replace(URL_CREDENTIALS, "");
      if (!holdsModelKey(name, safe, keys)) inherited[name] = safe;
      if (inherited[name] !== value) stripped.push(name);
    }
  }
  return { inherited, stripped };
}
