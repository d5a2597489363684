import assert from "node:assert/strict";
import { dirname } from "node:path";
import { chooseEndpoint, createNetworkFetch } from "../../agent/model/mod.ts";
import { ollamaUrl } from "../../agent/model/ollama.ts";
import { selectProxy } from "../../agent/model/proxy.ts";
import {
  listen,
  makeAuthority,
  readSome,
  reservePort,
  startProxy,
} from "../support/server_network.js";
import { test } from "../support/world.js";

const fetchStatus = async (url, env) => (await createNetworkFetch(env)(`${url}/models`)).status;

Deno.test("NO_PROXY accepts every form that curl, Go or Python does, and loopback is never proxied", () => {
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

Deno.test("HTTP_PROXY and HTTPS_PROXY, in upper or lower case, take precedence over ALL_PROXY", () => {
  const via = (url, env) => selectProxy(new URL(url), env)?.url.href;
  const env = { HTTP_PROXY: "", http_proxy: "plain:1", ALL_PROXY: "socks5h://all:2" };
  assert.equal(via("http://a.test", env), "http://plain:1/");
  assert.equal(via("https://a.test", env), "socks5h://all:2");
  assert.equal(via("https://a.test", { HTTP_PROXY: "plain:1" }), undefined);
  assert.equal(via("http://a.test", { ...env, no_proxy: "a.test" }), undefined);
});

test("a request goes through an HTTP proxy and through a SOCKS one", async (world) => {
  const proxy = startProxy(world, world.server);
  assert.equal(await fetchStatus("http://models.test/v1", { HTTP_PROXY: proxy.url }), 200);
  assert.deepEqual(proxy.seen, ["GET http://models.test/v1/models"]);

  let socksRequest;
  const port = listen(world, async (client) => {
    await readSome(client);
    await client.write(Uint8Array.of(5, 0));
    socksRequest = new TextDecoder().decode(await readSome(client));
    await client.write(Uint8Array.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0));
    await readSome(client);
    await client.write(new TextEncoder().encode("HTTP/1.1 204 OK\r\n\r\n"));
  });
  const ALL_PROXY = `socks5h://127.0.0.1:${port}`;
  assert.equal(await fetchStatus("http://models.test/v1", { ALL_PROXY }), 204);
  assert.match(socksRequest, /models\.test/);
});

test("a proxy error names the proxy and gives a hint, but never shows the password", async (world) => {
  const withLogin = startProxy(world, world.server, { login: "kim:right" });
  const closed = await reservePort(world);
  for (
    const [scheme, ALL_PROXY, expected] of [
      ["http", withLogin.url, /requires a username and password\.\nSet ALL_PROXY like/],
      ["https", `kim:hunter2@${withLogin.host}`, /rejected the username and password/],
      ["https", `kim:hunter2@127.0.0.1:${closed}`, /proxy .*refused.*\n.*NO_PROXY/],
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
  const message = /Could not connect to models\.test through the proxy.*\nCheck HTTPS_PROXY/;
  const fetch = createNetworkFetch({ HTTPS_PROXY: blocking.url });
  await assert.rejects(fetch("https://models.test/models"), { message });
  await assert.rejects(chooseEndpoint({ baseUrl: "https://models.test/v1", fetch }), { message });
});

test(
  "each certificate variable adds a trusted CA, even if its file also holds a malformed certificate",
  async (world) => {
    const authority = await makeAuthority(world);
    const { url } = world.model([], { tls: authority.issued });
    const malformed = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n";
    const file = world.write("certs/all.crt", `# Ours\n${malformed}${authority.pem}`);
    const names = "SSL_CERT_FILE NODE_EXTRA_CA_CERTS REQUESTS_CA_BUNDLE CURL_CA_BUNDLE DENO_CERT";
    for (const name of names.split(" ")) {
      assert.equal(await fetchStatus(url, { [name]: file }), 200, name);
    }
    assert.equal(
      await fetchStatus(url, { SSL_CERT_DIR: `${world.path("none")}:${dirname(file)}` }),
      200,
    );

    const fetch = createNetworkFetch({ SSL_CERT_FILE: file });
    const concurrent = [fetch(`${url}/models`), fetch(new Request(`${url}/models`))];
    assert.deepEqual((await Promise.all(concurrent)).map(({ ok }) => ok), [true, true]);
  },
  ["openssl"],
);

test("each kind of bad certificate is rejected with a specific hint", async (world) => {
  const [ours, other] = [await makeAuthority(world), await makeAuthority(world, "DNS:other.test")];
  for (
    const [tls, SSL_CERT_FILE, message] of [
      [ours.issued, other.file, /not from a trusted authority/],
      [ours.issued, world.path("none.pem"), /No PEM certificate .* SSL_CERT_FILE \(.*none\.pem\)/],
      [other.issued, other.file, /is for another host name/],
      [ours.own, ours.file, /is a CA certificate[^]*CA:FALSE/],
    ]
  ) await assert.rejects(fetchStatus(world.model([], { tls }).url, { SSL_CERT_FILE }), { message });
  await assert.rejects(fetchStatus(world.model([]).url.replace("http", "https"), {}), {
    message: /does not support HTTPS/,
  });
}, ["openssl"]);

Deno.test("OLLAMA_HOST is parsed as Ollama parses it", () => {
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

test("a query in the base URL goes after the request's path, and a bare array of models is accepted", async (world) => {
  const list = (request) => Response.json([{ id: new URL(request.url).search }]);
  const { url } = world.model([], { routes: { "/v1/models": list } });
  assert.equal(
    (await chooseEndpoint({ baseUrl: `${url}/?api-version=1` })).model,
    "?api-version=1",
  );
});
