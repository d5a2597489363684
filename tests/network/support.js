// Servers for the tests of access by host. They listen on loopback addresses only.
import { once } from "node:events";
import { createServer as createHttpServer, request } from "node:http";
import { connect, createServer } from "node:net";
import { bash } from "../sandbox/support.js";
import { makeAuthority } from "../support/server_network.js";

/** Two hosts. To a command, they are outside, as any address but 127.0.0.1 and ::1 is. */
export const [A, B] = ["127.0.0.2", "127.0.0.3"];

export const reaching = (hosts, command, more) => bash(command, { hosts: [hosts].flat(), ...more });

/** A pattern for texts that come in this order. */
export const inOrder = (...texts) => new RegExp(texts.map(RegExp.escape).join("[^]*"));

/**
 * A port to try for a new server. The kernel would give the same number to tests on 127.0.0.1 and
 * on another address, and knack would then find it served. So the others stay below its range.
 */
const choosePort = (hostname) =>
  hostname === "127.0.0.1" ? 0 : 20_000 + Math.floor(Math.random() * 10_000);

/** Starts `Deno.serve` on a free port of `hostname`. */
export function serveOn(hostname, tls, handle) {
  try {
    return Deno.serve({ hostname, port: choosePort(hostname), onListen() {}, ...tls }, handle);
  } catch (error) {
    if (!(error instanceof Deno.errors.AddrInUse)) throw error;
    return serveOn(hostname, tls, handle);
  }
}

/** Starts a web server, which by default answers "hello PATH". `seen` lists the paths requested. */
export function startSite(world, hostname, { tls, respond } = {}) {
  const seen = [];
  const server = serveOn(hostname, tls, async (incoming) => {
    const { pathname, searchParams } = new URL(incoming.url);
    seen.push(pathname);
    if (searchParams.has("to")) return Response.redirect(searchParams.get("to"));
    return await respond?.(pathname, incoming) ?? new Response(`hello ${pathname}\n`);
  });
  world.cleanups.push(() => void server.shutdown());
  const { port } = server.addr;
  return { seen, port, url: `${tls ? "https" : "http"}://${hostname}:${port}` };
}

/** Starts a TCP server that allows half-closed connections. Resolves to its port. */
export function startTcp(world, handle, host = "127.0.0.1") {
  const server = createServer({ allowHalfOpen: true }, (it) => handle(it.on("error", () => {})));
  return listen(world, server, host);
}

async function listen(world, server, host) {
  while (!server.listening) {
    await once(server.listen(choosePort(host), host), "listening")
      .catch((error) => error.code === "EADDRINUSE" || Promise.reject(error));
  }
  world.cleanups.push(() => void server.close());
  return server.address().port;
}

/**
 * Starts a company proxy, and names it in the user's variables. It resolves nothing: every host is
 * {@link A} to it. `seen` lists the hosts requested.
 */
export async function startCompanyProxy(world, { login = "me:p%40ss" } = {}) {
  const seen = [];
  const isLoggedIn = ({ headers }) => headers["proxy-authorization"] === `Basic ${btoa("me:p@ss")}`;
  const server = createHttpServer((incoming, outgoing) => {
    if (!isLoggedIn(incoming)) return outgoing.writeHead(407).end("Log in.");
    const { hostname, port, pathname, search } = new URL(incoming.url);
    const { method, headers } = incoming;
    seen.push(hostname);
    const forwarded = request({ host: A, port, path: pathname + search, method, headers });
    forwarded.on("response", (it) => it.pipe(outgoing.writeHead(it.statusCode, it.headers)));
    incoming.pipe(forwarded.on("error", () => outgoing.destroy()));
  }).on("connect", (incoming, client) => {
    if (!isLoggedIn(incoming)) return client.end("HTTP/1.1 407 Log in\r\n\r\n");
    const [hostname, port] = incoming.url.split(":");
    seen.push(hostname);
    const upstream = connect({ host: A, port, allowHalfOpen: true });
    client.on("error", () => upstream.destroy()).write("HTTP/1.1 200 OK\r\n\r\n");
    upstream.on("error", () => client.destroy()).pipe(client).pipe(upstream);
  });
  const url = `http://${login}@127.0.0.1:${await listen(world, server, "127.0.0.1")}`;
  Object.assign(world.env, { HTTP_PROXY: url, HTTPS_PROXY: url });
  return { seen };
}

/** Makes the user's programs trust a new authority. Returns a certificate for A and site.test. */
export async function trustNewAuthority(world) {
  const { pem, issued } = await makeAuthority(world, `IP:${A},DNS:site.test`);
  const file = world.write("authority.pem", pem);
  const names =
    "SSL_CERT_FILE CURL_CA_BUNDLE GIT_SSL_CAINFO NODE_EXTRA_CA_CERTS DENO_CERT PIP_CERT";
  for (const name of [...names.split(" "), "CARGO_HTTP_CAINFO", "npm_config_cafile"]) {
    world.env[name] = file;
  }
  return issued;
}
