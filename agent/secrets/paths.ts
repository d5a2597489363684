/** Which paths hold credentials. */
import { basename } from "node:path";

/**
 * Credential places whose names mean the same under any folder, such as a backup of the home
 * folder. Where a tool keeps programs or caches beside its token, only the token's file is listed.
 */
const DISTINCTIVE_PATHS = [
  // Keys, keyrings and password managers.
  ".ssh",
  ".gnupg",
  ".password-store",
  ".local/share/keyrings",
  ".local/share/kwalletd",
  ".local/share/gopass",
  ".config/sops/age",
  ".config/op",
  ".config/1Password",
  ".config/Bitwarden",
  ".config/Bitwarden CLI",
  "Library/Keychains",
  "Library/Application Support/Bitwarden",
  "Library/Application Support/Bitwarden CLI",
  "Library/Application Support/sops/age",
  "Library/Group Containers/2BUA8C4S2C.com.1password",
  // Logins for servers, databases and git hosts.
  ".netrc",
  ".authinfo",
  ".pgpass",
  ".my.cnf",
  ".mylogin.cnf",
  ".vault-token",
  ".git-credentials",
  ".config/git/credentials",
  ".config/gh",
  ".config/hub",
  ".config/glab-cli",
  // Package registries and model hubs.
  ".npmrc",
  ".pypirc",
  ".cargo/credentials",
  ".cargo/credentials.toml",
  ".gem/credentials",
  ".local/share/gem/credentials",
  ".local/share/uv/credentials",
  ".config/pypoetry/auth.toml",
  ".composer/auth.json",
  ".config/composer/auth.json",
  ".cache/huggingface/token",
  ".cache/huggingface/stored_tokens",
  ".huggingface/token",
  ".kaggle/kaggle.json",
  ".config/kaggle/kaggle.json",
  // Clouds, storage and deployment.
  ".aws",
  ".azure",
  ".kube",
  ".docker",
  ".oci",
  ".config/gcloud",
  ".config/doctl",
  ".config/hcloud",
  ".config/containers/auth.json",
  ".config/rclone",
  ".rclone.conf",
  ".s3cfg",
  ".boto",
  ".databrickscfg",
  ".terraform.d/credentials.tfrc.json",
  ".pulumi/credentials.json",
  ".fly/config.yml",
  ".railway/config.json",
  ".supabase/access-token",
  ".cloudflared",
  ".wrangler/config",
  ".config/.wrangler/config",
  ".config/netlify/config.json",
  ".config/configstore/firebase-tools.json",
  ".config/stripe",
  ".local/share/com.vercel.cli/auth.json",
  "Library/Application Support/com.vercel.cli/auth.json",
  "Library/Application Support/doctl",
  "Library/Preferences/.wrangler/config",
  "Library/Preferences/netlify/config.json",
  // Other agents. Their folders also hold skills, which must stay visible.
  ".claude.json",
  ".claude.json.backup",
  ".claude/.claude.json",
  ".claude/.credentials.json",
  ".claude/backups",
  ".codex/auth.json",
  ".codex/.credentials.json",
  ".gemini/.env",
  ".gemini/oauth_creds.json",
  ".qwen/oauth_creds.json",
  ".pi/agent/auth.json",
  ".config/cursor/auth.json",
  ".config/github-copilot",
  ".local/share/opencode/auth.json",
  // Browser and mail profiles, with their cookies and saved passwords.
  ".mozilla",
  ".config/mozilla",
  ".librewolf",
  ".thunderbird",
  ".config/chromium",
  ".config/google-chrome",
  ".config/google-chrome-beta",
  ".config/google-chrome-unstable",
  ".config/microsoft-edge",
  ".config/BraveSoftware",
  ".config/vivaldi",
  ".config/opera",
  ".local/share/evolution",
  ".var/app/org.mozilla.firefox",
  ".var/app/org.mozilla.Thunderbird",
  ".var/app/org.chromium.Chromium",
  ".var/app/com.google.Chrome",
  ".var/app/com.microsoft.Edge",
  ".var/app/com.brave.Browser",
  "Library/Application Support/Firefox",
  "Library/Application Support/Chromium",
  "Library/Application Support/Google/Chrome",
  "Library/Application Support/Microsoft Edge",
  "Library/Application Support/BraveSoftware",
  "Library/Application Support/Vivaldi",
  "Library/Application Support/Arc",
  "Library/Containers/com.apple.Safari",
];

/** Browser and mail profiles whose names a project could have too, as in `src/Library/Mail`. */
const AMBIGUOUS_PATHS = [
  "snap/firefox",
  "snap/thunderbird",
  "snap/chromium",
  "snap/brave",
  "Library/Safari",
  "Library/Cookies",
  "Library/Mail",
  "Library/Thunderbird",
];

/** Where credentials usually are, relative to the home folder. */
export const CREDENTIAL_PATHS: readonly string[] = [...DISTINCTIVE_PATHS, ...AMBIGUOUS_PATHS];

/** System folders that hold credentials, or sockets of keyrings and SSH agents. */
export const SYSTEM_SECRET_PATHS: readonly string[] = ["/run/user", "/run/secrets"];

const SECRET_FILE_NAME =
  /^(\.env(rc|\..+)?|.+\.(env|pem|key|p12|pfx|jks|keystore|ppk)|id_(rsa|dsa|ecdsa|ed25519)(?!.*\.pub$).*|\.?(credentials|secrets?)(\.(json|ya?ml|toml))?)$/i;

/** The copies that Claude Code makes of `~/.claude.json`, whose names end in a timestamp. */
export const CREDENTIAL_BACKUP_NAME = /^\.claude\.json\.(backup|corrupted|tmp)\b/;

const anyOf = (paths: string[]): string => `(${paths.join("|").replaceAll(".", "\\.")})(/|$)`;

/** An ambiguous name counts only directly in a home folder that is in its usual place. */
const CREDENTIAL_LOCATION = new RegExp(
  `/${anyOf(DISTINCTIVE_PATHS)}|^/(root|(Users|home|var/home)/[^/]+)/${anyOf(AMBIGUOUS_PATHS)}`,
);

const TEMPLATE_SUFFIX = /\.(example|sample|template|dist)$/i;

/**
 * Whether a path probably holds credentials, judging only by the path: a name such as `.env` or
 * `id_rsa` (but not `.env.example`), or a location in one of the `CREDENTIAL_PATHS`.
 */
export function isSecretPath(path: string): boolean {
  const name = basename(path);
  return (SECRET_FILE_NAME.test(name) && !TEMPLATE_SUFFIX.test(name)) ||
    CREDENTIAL_BACKUP_NAME.test(name) || CREDENTIAL_LOCATION.test(path);
}
