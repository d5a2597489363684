// A corporate network on loopback: a private certificate authority and an HTTP proxy.

import { until } from "./world.js";

const KEY = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";

/**
 * Creates a certificate authority with openssl. Returns its PEM `file` and text, a server
 * certificate that it `issued` for `names`, and its `own` certificate, each with the key.
 */
export async function makeAuthority(world, names = "IP:127.0.0.1,DNS:models.test") {
  const cwd = Deno.makeTempDirSync({ dir: world.root });
  await world.sh(
    `openssl req -x509 ${KEY} -keyout ca.key -out ca.pem -subj /CN=Authority
    openssl req -x509 ${KEY} -keyout key.pem -out cert.pem -subj /CN=Server -CA ca.pem -CAkey ca.key \
      -addext basicConstraints=CA:FALSE -addext subjectAltName=${names}`,
    { cwd },
  );
  const read = (name) => world.read(`${cwd}/${name}`);
  return {
    file: `${cwd}/ca.pem`,
    pem: read("ca.pem"),
    issued: { cert: read("cert.pem"), key: read("key.pem") },
    own: { cert: read("ca.pem"), key: read("ca.key") },
  };
}

/** Accepts connections on loopback until the test ends, and returns the port. */
export function listen(world, handle) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  world.cleanups.push(() => listener.close());
  (async () => {
    for await (const client of listener) handle(client).catch(() => {});
  })();
  return listener.addr.port;
}

/**
 * A loopback port that refuses connections. One open connection keeps it bound until the test ends,
 * since the kernel would hand a free port to another test. A server with SO_REUSEADDR can take it.
 */
export async function reservePort(world) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const { hostname, port } = listener.addr;
  const ends = await Promise.all([listener.accept(), Deno.connect({ hostname, port })]);
  world.cleanups.push(() => ends.forEach((end) => end.close()));
  listener.close();
  // A child process that is just starting can hold a copy of the listener for a moment.
  await until(() => Deno.connect({ hostname, port }).then((it) => it.close(), () => true));
  return port;
}

/** The bytes of a single read, which are empty at the end of the stream. */
export async function readSome(connection) {
  const buffer = new Uint8Array(65_536);
  return buffer.subarray(0, await connection.read(buffer) ?? 0);
}

/**
 * Starts a proxy that forwards to `server` whatever host is requested. It demands `login`
 * ("name:password") or answers with the status `refuse`, if given. `seen` lists "METHOD target".
 */
export function startProxy(world, server, { login, refuse } = {}) {
  const seen = [];
  const port = listen(world, async (client) => {
    const say = (text) => client.write(new TextEncoder().encode(`HTTP/1.1 ${text}\r\n\r\n`));
    const first = await readSome(client);
    const head = new TextDecoder().decode(first);
    seen.push(head.split(" ", 2).join(" "));
    const refusal = login && !head.includes(`Basic ${btoa(login)}`) ? 407 : refuse;
    if (refusal) {
      await say(`${refusal} No\r\ncontent-length: 0\r\nconnection: close`);
      return await client.readable.pipeTo(new WritableStream());
    }
    const upstream = await Deno.connect({ hostname: "127.0.0.1", port: server.port });
    await (head.startsWith("CONNECT") ? say("200 OK") : upstream.write(first));
    await Promise.all([
      client.readable.pipeTo(upstream.writable),
      upstream.readable.pipeTo(client.writable),
    ]);
  });
  return { seen, host: `127.0.0.1:${port}`, url: `http://127.0.0.1:${port}` };
}
