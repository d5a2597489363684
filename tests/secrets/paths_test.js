// Which paths count as credentials, for the file tools and in the sandbox.
import assert from "node:assert/strict";
import { CREDENTIAL_PATHS, isSecretPath } from "../../agent/secrets/mod.ts";
import { bash, printed, sandboxTest, script } from "../sandbox/support.js";

const CREDENTIALS = [
  ".cargo/credentials",
  ".cache/huggingface/token",
  ".cache/huggingface/stored_tokens",
  ".vault-token",
  ".claude.json",
  ".claude.json.backup",
  ".claude/backups/.claude.json.backup.1760000000000",
  ".config/rclone/rclone.conf",
  ".config/op/config",
  ".fly/config.yml",
  ".gemini/oauth_creds.json",
  ".config/chromium/Default/Cookies",
  ".mozilla/firefox/a.default/logins.json",
  ".thunderbird/a.default/key4.db",
  ".var/app/com.google.Chrome/config/google-chrome/Default/Login Data",
  "snap/firefox/common/.mozilla/firefox/a.default/cookies.sqlite",
  "snap/chromium/common/chromium/Default/Cookies",
  "Library/Application Support/Google/Chrome/Default/Cookies",
  "Library/Mail/V10/1.emlx",
];

/** What the same tools keep beside their credentials. */
const NEIGHBOURS = [
  ".cargo/bin/rg",
  ".cache/huggingface/hub/models--a--b/tokenizer.json",
  ".cache/ms-playwright/chromium-1200/chrome",
  ".claude/skills/pdf/SKILL.md",
  ".codex/skills/pdf/SKILL.md",
  ".gemini/skills/pdf/SKILL.md",
  ".pi/agent/skills/pdf/SKILL.md",
  ".config/opencode/skills/pdf/SKILL.md",
  ".fly/bin/flyctl",
  ".pulumi/bin/pulumi",
  ".terraform.d/plugins/provider",
  ".local/share/uv/tools/ruff/ruff",
];

Deno.test("tokens and profiles in a home folder look secret, and their neighbours do not", () => {
  for (const home of ["/home/ann", "/Users/ann", "/root"]) {
    const looksSecret = (name) => isSecretPath(`${home}/${name}`);
    assert.deepEqual(CREDENTIALS.filter((name) => !looksSecret(name)), []);
    assert.deepEqual(NEIGHBOURS.filter(looksSecret), []);
    assert.ok(looksSecret(".claude.json.backup.1760000000000"));
  }
});

Deno.test("a project's files do not look secret for resembling a credential place", () => {
  const names = [
    "src/Library/Mail/Message.php",
    "Library/Cookies/Jar.cs",
    "snap/snapcraft.yaml",
    "snap/chromium/launcher",
    "config/chromium/flags.txt",
    "mozilla/README",
    "huggingface/token",
    ".cargo/config.toml",
    ".claude/settings.json",
    ".claude.jsonl",
    ".config/opentofu/main.tf",
    ".gemini/settings.json",
    ".vercel/project.json",
    ".wrangler/state/v3/db.sqlite",
    "fly.toml",
  ];
  assert.deepEqual(names.filter((name) => isSecretPath(`/home/ann/app/${name}`)), []);
});

Deno.test("no credential place lies inside another", () => {
  const isNested = (path) => CREDENTIAL_PATHS.some((other) => path.startsWith(`${other}/`));
  assert.deepEqual(CREDENTIAL_PATHS.filter(isNested), []);
});

sandboxTest("a command reads no token or profile, but all of their neighbours", async (world) => {
  for (const name of [...CREDENTIALS, ...NEIGHBOURS]) world.write(`~/${name}`, `${name}\n`);
  const paths = [...CREDENTIALS, ...NEIGHBOURS].map((name) => `'${name}'`).join(" ");
  const [result] = await world.calls([bash(`cd && cat ${paths} 2>/dev/null`)]);
  assert.deepEqual(printed(result).split("\n"), NEIGHBOURS);
});

sandboxTest("a skill that lies beside another agent's credentials still runs", async (world) => {
  for (const name of CREDENTIALS) world.write(`~/${name}`, "made-up");
  world.skill("greet", { dir: "~/.claude/skills/greet", files: { "hello.sh": "echo hello" } });
  const results = await world.calls([script("hello.sh")], { skill: "greet", yes: true });
  assert.deepEqual(results.map(printed), ["hello"]);
});
