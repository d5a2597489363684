import assert from "node:assert/strict";
import * as fc from "fast-check";
import {
  extractSecrets,
  holdsModelKey,
  redactModelKeys,
  redactSecrets,
} from "../../agent/secrets/mod.ts";

const PLACEHOLDERS = [
  ...["llama.cpp", "sk-no-key-required", "lm-studio", "lmstudio", "LM Studio", "token-abc123"],
  ...["EMPTY", "ollama", "koboldcpp", "not-needed", "no_key_needed", "dummy-key", "sk-local"],
  ...["YOUR_API_KEY", "<your-api-key-here>", "changeme", "notapplicable", "llama-server"],
  ...["sk-1234", "sk-xxxxxxxx", `sk-${"1".repeat(48)}`, "12345678", "x", "", "Something"],
];

const WORDS = [
  "opensesame",
  "password",
  "postgres",
  "elephant",
  "development",
  "INTERNAL",
  "secretary",
];

const REAL_KEYS = [
  ...["sk-proj-Zt7Qm2Lw9Xc4Vb8Nk1Hs", "0f3a9c1e7b2d4f68", "550e8400-e29b-41d4-a716-446655440000"],
  // Self-chosen keys.
  ...["correct-horse-battery-staple", "correcthorsebattery", "Tr0ub4dor&3", "hunter2hunter2"],
  ...["supersecret", "mypassword", "my-secret-key", "xkqjzvbwpd", "aBoRaTeLiNo", "84920175"],
  // Near misses of placeholders.
  ...["llama-rides-at-dawn", "my-local-llama", "lm-studio-7f3k9q", "token-abc124", "elephant7"],
  ...["sk-no-key-required-Zt7Q", "studio-apartment", "sk-xxxxxxx9", "none-shall-pass"],
];

/** Whether each of the three consumers treats `key` as a secret. */
function treatedAsSecret(key) {
  const text = `About ${key} here`;
  return {
    stored: redactModelKeys(text, [key]) !== text,
    environment: holdsModelKey("OTHER", text, [undefined, key]),
    mcp: extractSecrets({ API_TOKEN: key }).includes(key),
  };
}

Deno.test("a placeholder is not a secret in stored text, in the environment or for an MCP server", () => {
  for (const key of PLACEHOLDERS) {
    assert.deepEqual(treatedAsSecret(key), { stored: false, environment: false, mcp: false }, key);
  }
});

Deno.test("a real key is a secret everywhere, even if it is self-chosen or resembles a placeholder", () => {
  for (const key of REAL_KEYS) {
    assert.deepEqual(treatedAsSecret(key), { stored: true, environment: true, mcp: true }, key);
  }
});

Deno.test("an ordinary word is a secret as the model key, but not in an MCP server's output", () => {
  for (const key of WORDS) {
    assert.deepEqual(treatedAsSecret(key), { stored: true, environment: true, mcp: false }, key);
  }
});

Deno.test("random hex and base64 keys are always redacted", () => {
  const randomBytes = fc.noBias(fc.uint8Array({ minLength: 12, maxLength: 48 }));
  fc.assert(
    fc.property(randomBytes, (bytes) => {
      for (const key of [bytes.toHex(), bytes.toBase64(), `/${bytes.toHex()}`]) {
        assert.equal(redactModelKeys(key, [key]), "[model key]");
      }
    }),
    { seed: 1, numRuns: 500 },
  );
});

Deno.test("the openai client's credential variables count as holding a key, whatever their value", () => {
  const names = ["OPENAI_API_KEY", "OPENAI_ADMIN_KEY", "OPENAI_CUSTOM_HEADERS", "OPENAI_MODEL"];
  const holding = names.filter((name) => holdsModelKey(name, "ollama", ["ollama"]));
  assert.deepEqual(holding, names.slice(0, 3));
});

Deno.test("a key is redacted in plain text, in a URL and in JSON, which stays valid", () => {
  for (const key of ['a "quoted"/key+1', "ends-in-backslash\\"]) {
    assert.equal(
      redactModelKeys(`${key} ?k=${encodeURIComponent(key)}`, [key]),
      "[model key] ?k=[model key]",
    );
    assert.deepEqual(JSON.parse(redactModelKeys(JSON.stringify([key]), [key])), ["[model key]"]);
  }
});

Deno.test("a secret that starts with another secret is redacted whole", () => {
  const secrets = ["first-7f3k9q", "first-7f3k9q-and-more"];
  assert.equal(redactSecrets(secrets.join(" "), secrets), "[withheld] [withheld]");
});
