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

const SECRET_NAME =
  /^(\.env(rc|\..+)?|.+\.(env|pem|key|p12|pfx|jks|keystore|ppk)|id_(rsa|dsa|ecdsa|ed25519)(?!.*\.pub$).*|\.?(credentials|secrets?)(\.(json|ya?ml|toml))?)$/i;

const SAMPLE_NAME = /\.(example|sample|template|dist)$/i;

export function isSecretPath(path: string): boolean {
  const name = basename(path);
  return (SECRET_NAME.test(name) && !SAMPLE_NAME.test(name)) ||
    CREDENTIAL_PATHS.some((place) => `${path}/`.includes(`/${place}/`));
}
