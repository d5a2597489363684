/**
 * A standalone program, which `relay_process.ts` imports as text and runs in the sandbox's network
 * namespace. It passes loopback connections to a Unix socket, each after a line with the server's
 * and the client's port. Its arguments are that socket, and optionally the file descriptor of a
 * listener that it inherits.
 *
 * For each line of its stdin, `open PORT` or `close PORT`, it prints whether it now listens there,
 * as 1 or 0. It exits when its stdin closes.
 */
import { once } from "node:events";
import { connect, createServer, type Server, type Socket } from "node:net";

const [socketPath, inheritedFd] = Deno.args;
const servers = new Map<number, Server[]>();
const newServer = (): Server => createServer({ allowHalfOpen: true }, relay).on("error", () => {});

function relay(client: Socket): void {
  const gateway = connect({ path: socketPath, allowHalfOpen: true });
  gateway.write(`${client.localPort} ${client.remotePort}\n`);
  for (const [from, to] of [[client.setNoDelay(), gateway], [gateway, client]]) {
    from.on("error", () => {}).on("close", () => to.destroySoon()).pipe(to);
  }
}

/** Listens on both loopback addresses, or on neither if a job has the port on one. */
async function open(port: number): Promise<boolean> {
  const pair = ["127.0.0.1", "::1"].map((host) => newServer().listen({ host, port }));
  const [v4, v6] = await Promise.allSettled(pair.map((server) => once(server, "listening")));
  servers.set(port, pair);
  // Any other error means that the kernel has no IPv6.
  const isTaken = v6.status === "rejected" && v6.reason.code === "EADDRINUSE";
  return v4.status === "fulfilled" && !isTaken;
}

if (inheritedFd) newServer().listen({ fd: Number(inheritedFd) });
// The gateway waits for each answer, so a chunk is one line.
for await (const line of Deno.stdin.readable.pipeThrough(new TextDecoderStream())) {
  const [verb, port] = [line.split(" ")[0], Number(line.split(" ")[1])];
  const isOpen = verb === "open" && await open(port);
  if (!isOpen) servers.get(port)?.forEach((server) => server.close());
  console.log(isOpen ? "1" : "0");
}
Deno.exit();
