import assert from "node:assert/strict";
import { dirname } from "node:path";
import { chooseEndpoint, createNetworkFetch } from "../../agent/model/mod.ts";
import { ollamaUrl } from "../../agent/model/ollama.ts";
import { selectProxy } from "../../agent/model/proxy.ts";
import { listen, makeAuthority, readSome, startProxy } from "../support/server_network.js";
import { test } from "../support/world.js";

const status = async (url, env) => (await createNetworkFetch(env)(`${url}/models`)).status;

Deno.test("NO_PROXY is read in each form that curl, Go or Python takes, and loopback is always direct", () => {
  for (
    const [NO_PROXY, direct, proxied] of [
      ["", "localhost a.localhost 127.0.0.1 127.8.0.1 [::1] 0.0.0.0", "localhost.test 128.0.0.1"],
      ["*", "a.test 10.0.0.1 [fd00::1]", ""],
      ["a.test", "a.test b.a.test a.test.:81", "ba.test a.test.b"],
      [".a.test, *.B.test c.test", "a.test x.a.test x.b.test c.test", "d.test"],
      ["a.test:81,b.test:80", "a.test:81 b.test", "a.test b.test:81"],
      ["10.0.0.0/8,192.168.1.7,0.1", "10.9.8.7 192.168.1.7", "11.0.0.1 192.168.1.70 9.9.0.1"],
      ["172.16.0.0/12", "172.31.255.1", "172.32.0.1 a.test [ac10::1]"],
      ["fd00::/8,2001:db8:0::1,[fe80::2]:81", "[fd12::3] [2001:db8::1] [fe80::2]:81", "[fe80::2]"],
      [",,", "", "a.test"],
    ]
  ) {
    const isDirect = (host) =>
      !selectProxy(new URL(`http://${host}`), { HTTP_PROXY: "p", NO_PROXY });
    const hosts = `${direct} ${proxied}`.trim().split(" ");
    assert.equal(hosts.filter(isDirect).join(" "), direct, NO_PROXY);
  }
});

Deno.test("a scheme's own proxy variable, in either case, comes before ALL_PROXY", () => {
  const via = (url, env) => selectProxy(new URL(url), env)?.url.href;
  const env = { HTTP_PROXY: "", http_proxy: "plain:1", ALL_PROXY: "socks5h://all:2" };
  assert.equal(via("http://a.test", env), "http://plain:1/");
  assert.equal(via("https://a.test", env), "socks5h://all:2");
  assert.equal(via("https://a.test", { HTTP_PROXY: "plain:1" }), undefined);
  assert.equal(via("http://a.test", { ...env, no_proxy: "a.test" }), undefined);
});

test("a request goes through an HTTP proxy and through a SOCKS one", async (world) => {
  const proxy = startProxy(world, world.server);
  assert.equal(await status("http://models.test/v1", { HTTP_PROXY: proxy.url }), 200);
  assert.deepEqual(proxy.seen, ["GET http://models.test/v1/models"]);

  let asked;
  const port = listen(world, async (client) => {
    await readSome(client);
    await client.write(Uint8Array.of(5, 0));
    asked = new TextDecoder().decode(await readSome(client));
    await client.write(Uint8Array.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0));
    await readSome(client);
    await client.write(new TextEncoder().encode("HTTP/1.1 204 OK\r\n\r\n"));
  });
  const ALL_PROXY = `socks5h://127.0.0.1:${port}`;
  assert.equal(await status("http://models.test/v1", { ALL_PROXY }), 204);
  assert.match(asked, /models\.test/);
});

test("a proxy's fault names the proxy and the cure, and never the password", async (world) => {
  const guarded = startProxy(world, world.server, { login: "kim:right" });
  const closed = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  closed.close();
  for (
    const [scheme, ALL_PROXY, expected] of [
      ["http", guarded.url, /asks for a name and password\.\nSet ALL_PROXY like/],
      ["https", `kim:hunter2@${guarded.host}`, /refused the name and password/],
      ["https", `kim:hunter2@127.0.0.1:${closed.addr.port}`, /proxy .*refused.*\n.*NO_PROXY/],
      ["https", "ftp://kim:hunter2@127.0.0.1", /^ALL_PROXY is not an http/],
    ]
  ) {
    const server = {
      baseUrl: `${scheme}://models.test/v1`,
      fetch: createNetworkFetch({ ALL_PROXY }),
    };
    const session = world.session({ model: world.connect(server) });
    const { reason } = await session.say();
    assert.match(reason, expected);
    assert.doesNotMatch(reason, /hunter2/);
    assert.ok(!session.events.some(({ type }) => type === "retry"));
    await assert.rejects(chooseEndpoint(server), { message: expected });
  }
  const blocking = startProxy(world, world.server, { refuse: 403 });
  await assert.rejects(status("https://models.test", { HTTPS_PROXY: blocking.url }), {
    message: /gave no connection to models\.test.*\nCheck HTTPS_PROXY/,
  });
});

test("each usual variable names an authority, even among damaged certificates", async (world) => {
  const authority = await makeAuthority(world);
  const { url } = world.model([], { tls: authority.issued });
  const damaged = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n";
  const file = world.write("certs/all.crt", `# Ours\n${damaged}${authority.pem}`);
  const names = "SSL_CERT_FILE NODE_EXTRA_CA_CERTS REQUESTS_CA_BUNDLE CURL_CA_BUNDLE DENO_CERT";
  for (const name of names.split(" ")) assert.equal(await status(url, { [name]: file }), 200, name);
  assert.equal(await status(url, { SSL_CERT_DIR: `${world.path("none")}:${dirname(file)}` }), 200);

  const fetch = createNetworkFetch({ SSL_CERT_FILE: file });
  const together = [fetch(`${url}/models`), fetch(new Request(`${url}/models`))];
  assert.deepEqual((await Promise.all(together)).map(({ ok }) => ok), [true, true]);
}, ["openssl"]);

test("each kind of bad certificate is refused with its own cure", async (world) => {
  const [ours, other] = [await makeAuthority(world), await makeAuthority(world, "DNS:other.test")];
  for (
    const [tls, SSL_CERT_FILE, message] of [
      [ours.issued, other.file, /not from a trusted authority/],
      [ours.issued, world.path("none.pem"), /SSL_CERT_FILE names .*none\.pem, where no PEM/],
      [other.issued, other.file, /is for another name/],
      [ours.own, ours.file, /marked as an authority[^]*CA:FALSE/],
    ]
  ) await assert.rejects(status(world.model([], { tls }).url, { SSL_CERT_FILE }), { message });
  await assert.rejects(status(world.model([]).url.replace("http", "https"), {}), {
    message: /does not speak HTTPS/,
  });
}, ["openssl"]);

Deno.test("OLLAMA_HOST is read as Ollama reads it", () => {
  for (
    const [value, url] of Object.entries({
      "": "http://localhost:11434",
      ' "1.2.3.4:81" ': "http://1.2.3.4:81",
      "' box '": "http://box:11434",
      "::1": "http://[::1]:11434",
      "[::1]": "http://[::1]:11434",
      "[::1]:81": "http://[::1]:81",
      "fe80::1:81": "http://[fe80::1:81]:11434",
      "::": "http://[::1]:11434",
      "0.0.0.0": "http://127.0.0.1:11434",
      ":81": "http://localhost:81",
      "box:80": "http://box",
      "box:66000": "http://box:11434",
      "box/ollama/": "http://box:11434/ollama",
      "http://box": "http://box",
      "https://box:81/v1": "https://box:81",
      "ollama.com": "https://ollama.com",
    })
  ) assert.equal(ollamaUrl(value), url, value);
  for (const value of ["two words", "ftp://box"]) {
    assert.throws(() => ollamaUrl(value), /Set it like/);
  }
});

test("a query in the base URL follows the path, and a bare list of models is read", async (world) => {
  const list = (request) => Response.json([{ id: new URL(request.url).search }]);
  const { url } = world.model([], { routes: { "/v1/models": list } });
  assert.equal(
    (await chooseEndpoint({ baseUrl: `${url}/?api-version=1` })).model,
    "?api-version=1",
  );
});
