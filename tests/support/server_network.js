// A company's network on loopback: its certificate authority, its HTTPS servers and its proxy.

const KEY = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";

/** Makes an authority, and gives its file with a certificate of its issue. Needs openssl. */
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

/** Accepts connections on loopback until the test ends, and gives the port. */
export function listen(world, handle) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  world.cleanups.push(() => listener.close());
  (async () => {
    for await (const client of listener) handle(client).catch(() => {});
  })();
  return listener.addr.port;
}

export async function readSome(connection) {
  const buffer = new Uint8Array(65_536);
  return buffer.subarray(0, await connection.read(buffer) ?? 0);
}

/** Whatever host is asked for, it connects to `server`. `seen` holds each request's method and target. */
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
