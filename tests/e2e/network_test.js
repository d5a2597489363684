import assert from "node:assert/strict";
import { dirname } from "node:path";
import { makeAuthority, startProxy } from "../support/server_network.js";
import { knackCommand, ROOT, test } from "../support/world.js";

const ask = (world, env) => world.knack(["-p", "Hi"], "", { env });

async function privateServer(world, names) {
  const authority = await makeAuthority(world, names);
  return { authority, server: world.model(() => "Hello.", { tls: authority.issued }) };
}

test(
  "a private CA is rejected with a hint about SSL_CERT_FILE, and accepted once that is set",
  async (world) => {
    const { authority, server } = await privateServer(world);
    const refused = await ask(world);
    assert.equal(refused.code, 1);
    assert.match(refused.stderr, /not from a trusted authority\.\n.*SSL_CERT_FILE/);
    assert.doesNotMatch(refused.stderr, /Retrying/);
    assert.equal(server.requests.length, 0);
    assert.equal((await ask(world, { SSL_CERT_FILE: authority.file })).stdout, "Hello.\n");
  },
  ["openssl"],
);

test("a CA in the system's store needs no variable", async (world) => {
  const { authority } = await privateServer(world);
  const store = dirname(world.write("store/ca-certificates.crt", authority.pem));
  const withStore = ["bwrap", "--dev-bind", "/", "/", "--bind", store, "/etc/ssl/certs"];
  const { stdout, all } = await world.spawn([...withStore, ...knackCommand(), "-p", "Hi"]).end();
  assert.equal(stdout, "Hello.\n", all);
}, ["openssl", "bwrap"]);

test("a server on loopback, including Ollama, is reached directly even if a proxy is set", async (world) => {
  const routes = {
    "/api/tags": () => Response.json({ models: [{ name: "a", capabilities: ["tools"] }] }),
    "/api/show": () => Response.json({}),
  };
  const proxy = startProxy(world, world.model(() => "Hello.", { routes }));
  const env = { HTTP_PROXY: proxy.url, all_proxy: proxy.url };
  assert.equal((await ask(world, env)).stdout, "Hello.\n");
  world.noModel();
  assert.equal((await ask(world, env)).stdout, "Hello.\n");
  assert.deepEqual(proxy.seen, []);
});

test(
  "the program and the library reach a private server through a proxy with a password",
  async (world) => {
    const { authority, server } = await privateServer(world);
    const proxy = startProxy(world, server, { login: "kim:p@ss" });
    const env = {
      OPENAI_BASE_URL: "https://models.test/v1",
      https_proxy: `kim:p%40ss@${proxy.host}`,
      REQUESTS_CA_BUNDLE: authority.file,
    };
    assert.equal((await ask(world, env)).stdout, "Hello.\n");

    const program = world.write(
      "program.js",
      `import { createAgent, openModel } from ${JSON.stringify(`${ROOT}/agent/mod.ts`)};
    using agent = createAgent({ model: await openModel() });
    console.log((await agent.run("Hi")).text, Deno.env.get("NO_PROXY"));`,
    );
    const deno = [Deno.execPath(), "run", "-A", "--quiet", "--config", `${ROOT}/deno.json`];
    const library = await world.spawn([...deno, program], { env: { ...env, NO_PROXY: "a.test" } })
      .end();
    assert.equal(library.stdout, "Hello. a.test\n", library.all);
    assert.deepEqual([...new Set(proxy.seen)], ["CONNECT models.test:443"]);
  },
  ["openssl"],
);
