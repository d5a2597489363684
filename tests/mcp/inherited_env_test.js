import assert from "node:assert/strict";
import { inheritedServerEnv } from "../../agent/mcp/inherited_env.ts";
import { KEY, test } from "../support/world.js";
import { callAll, configure } from "./support.js";

const names = (text) => text.trim().split(/\s+/);
const PASSED = names(`XAUTHORITY REQUESTS_CA_BUNDLE CURL_CA_BUNDLE PIP_CERT DENO_CERT GIT_SSL_CAINFO
  npm_config_registry NPM_CONFIG_REGISTRY npm_config_@shop:registry npm_config_cafile PIP_INDEX_URL
  PIP_EXTRA_INDEX_URL UV_INDEX UV_DEFAULT_INDEX UV_CACHE_DIR UV_NATIVE_TLS GOPROXY`);
const WITHHELD = names(`NPM_TOKEN NODE_AUTH_TOKEN npm_config__auth npm_config__authToken
  npm_config_//npm.example/:_authToken npm_config_key UV_INDEX_SHOP_PASSWORD UV_INDEX_SHOP_USERNAME
  UV_PUBLISH_TOKEN PIP_CLIENT_CERT YARN_NPM_AUTH_TOKEN COREPACK_NPM_TOKEN HF_TOKEN OPENAI_API_KEY`);

Deno.test("a server inherits the display, mirrors and CA bundles, but no tokens", () => {
  const env = Object.fromEntries([...PASSED, ...WITHHELD].map((name) => [name, "x"]));
  assert.deepEqual(Object.keys(inheritedServerEnv(env, []).inherited), PASSED);
});

Deno.test("a mirror's address loses its credentials, and nothing else", () => {
  for (
    const [value, expected] of [
      ["https://kim:p@ss@a.example/simple", "https://a.example/simple"],
      [
        "https://a.example/?token=1 x=https://t@b.example",
        "https://a.example/ x=https://b.example",
      ],
      [
        "https://a.example,https://t@b.example,direct",
        "https://a.example,https://b.example,direct",
      ],
      ["https://a.example:8443/@shop/", "https://a.example:8443/@shop/"],
      ["/srv/wheels@2", "/srv/wheels@2"],
      [`https://a.example/${KEY}/simple`, undefined],
    ]
  ) {
    const { inherited, stripped } = inheritedServerEnv({ UV_INDEX: value }, [KEY]);
    assert.deepEqual([inherited.UV_INDEX, stripped.length], [expected, value === expected ? 0 : 1]);
  }
});

test("a failed start says how to pass a mirror's credentials", async (world) => {
  configure(world, { db: { command: "sh", args: ["-c", "echo 401 from $UV_INDEX >&2"] } });
  const env = { UV_INDEX: "https://kim:made-up@a.example" };
  const { all } = await callAll(world, "db", [], { env });
  assert.match(all, /"env": \{"UV_INDEX":"\$\{UV_INDEX\}"\}[^]*401 from https:\/\/a\.example/);
});
