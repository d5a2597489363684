/** Which paths hold credentials. */
import { basename } from "node:path";

/** Where credentials usually are, relative to the home folder. */
export const CREDENTIAL_PATHS: readonly string[] = [
  ".ssh",
  ".gnupg",
  ".aws",
  ".azure",
  ".kube",
  ".docker",
  ".password-store",
  ".netrc",
  ".npmrc",
  ".pypirc",
  ".pgpass",
  ".git-credentials",
  ".config/gcloud",
  ".config/gh",
  ".config/git/credentials",
  ".local/share/keyrings",
  ".cargo/credentials.toml",
  ".claude/.credentials.json",
  ".codex/auth.json",
  "Library/Keychains",
];

/** System folders that hold credentials, or sockets of keyrings and SSH agents. */
export const SYSTEM_SECRET_PATHS: readonly string[] = ["/run/user", "/run/secrets"];

const SECRET_FILE_NAME =
  /^(\.env(rc|\..+)?|.+\.(env|pem|key|p12|pfx|jks|keystore|ppk)|id_(rsa|dsa|ecdsa|ed25519)(?!.*\.pub$).*|\.?(credentials|secrets?)(\.(json|ya?ml|toml))?)$/i;

const TEMPLATE_SUFFIX = /\.(example|sample|template|dist)$/i;

/**
 * Whether a path probably holds credentials, judging only by the path: a name such as `.env` or
 * `id_rsa` (but not `.env.example`), or a location in one of the `CREDENTIAL_PATHS` under any
 * folder.
 */
export function isSecretPath(path: string): boolean {
  const name = basename(path);
  return (SECRET_FILE_NAME.test(name) && !TEMPLATE_SUFFIX.test(name)) ||
    CREDENTIAL_PATHS.some((location) => `${path}/`.includes(`/${location}/`));
}
