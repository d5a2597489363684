/**
 * A standalone program, which `gateway.ts` imports as text and runs in the sandbox's network
 * namespace. It passes loopback connections to the Unix socket in its argument, each after a line
 * with the server's and the client's port.
 *
 * For each line of its stdin, `open PORT` or `close PORT`, it prints the port on which it now
 * listens, or 0. Port 0 stands for any free one. It exits when its stdin closes.
 */
const [socketPath] = Deno.args;
const listeners = new Map<number, Deno.TcpListener[]>();

/** Copies one direction, and passes on its end while the other direction stays open. */
async function copy(from: Deno.Conn, to: Deno.Conn): Promise<void> {
  const buffer = new Uint8Array(64 * 1024);
  for (let length; (length = await from.read(buffer)) !== null;) {
    for (let sent = 0; sent < length;) sent += await to.write(buffer.subarray(sent, length));
  }
  await to.closeWrite();
}

async function relay(connection: Deno.TcpConn): Promise<void> {
  using client = connection;
  using gateway = await Deno.connect({ transport: "unix", path: socketPath });
  client.setNoDelay(true);
  const header = `${client.localAddr.port} ${client.remoteAddr.port}\n`;
  await gateway.write(new TextEncoder().encode(header));
  await Promise.all([copy(client, gateway), copy(gateway, client)]);
}

function listen(hostname: string, port: number): Deno.TcpListener | undefined {
  try {
    const listener = Deno.listen({ hostname, port });
    (async () => {
      for await (const connection of listener) relay(connection).catch(() => {});
    })().catch(() => {});
    return listener;
  } catch {
    // A job has the port, or the kernel has no IPv6.
    return undefined;
  }
}

function obey(verb: string, port: number): number {
  for (const listener of listeners.get(port) ?? []) listener.close();
  listeners.delete(port);
  const first = verb === "open" && listen("127.0.0.1", port);
  if (!first) return 0;
  const second = listen("::1", first.addr.port);
  listeners.set(first.addr.port, second ? [first, second] : [first]);
  return first.addr.port;
}

// The gateway waits for each answer, so a chunk is one line.
for await (const line of Deno.stdin.readable.pipeThrough(new TextDecoderStream())) {
  const [verb, port] = line.split(" ");
  console.log(String(obey(verb, Number(port))));
}
Deno.exit();
