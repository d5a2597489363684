/** Serves one connection from a command, as an HTTP proxy or as a forwarded port. */
import { once } from "node:events";
import { createServer, type IncomingMessage, request, type ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { pipeline } from "node:stream";
import type { HostAndPort } from "../core/mod.ts";
import type { Upstream } from "./upstream.ts";

/** Headers that concern one connection, and so are not passed on. */
const HOP_BY_HOP = /^(proxy-.*|connection|keep-alive|host)$/i;

/** Connects on behalf of one client's command. */
export interface Dialer {
  /** Resolves to undefined if the connection was refused or has failed. */
  dial(destination: HostAndPort, isTunnel: boolean): Promise<Upstream | undefined>;
  /** Records a failure that came to light after connecting. */
  reportFailure(destination: HostAndPort, error: unknown): void;
}

/** Joins a client to the same port on the user's machine. */
export async function forwardPort(client: Socket, port: number, dialer: Dialer): Promise<void> {
  const upstream = await dialer.dial({ host: "localhost", port }, true);
  if (upstream) splice(client, upstream.socket);
  else client.destroy();
}

/** Answers a client's CONNECT or plain requests. Each request is judged by its own host. */
export function serveProxy(client: Socket, dialer: Dialer): void {
  const server = createServer({ requestTimeout: 0, requireHostHeader: false });
  server.on("connect", ({ url }, _socket, head) => {
    openTunnel(client, `${url}`, head, dialer).catch(() => client.destroy());
  });
  server.on("request", (incoming, outgoing) => {
    forwardRequest(incoming, outgoing, dialer).catch(() => client.destroy());
  });
  server.emit("connection", client);
  client.resume();
}

async function openTunnel(
  client: Socket,
  target: string,
  head: Uint8Array,
  dialer: Dialer,
): Promise<void> {
  const { hostname: host, port } = new URL(`https://${target}`);
  const upstream = await dialer.dial({ host, port: Number(port) || 443 }, true);
  // npm takes any HTTP status for the registry's, and then does not fall back on its cache. And
  // some clients reconnect at once if there is no answer.
  if (!upstream) return void client.end("Not reached from the sandbox\r\n\r\n");
  client.write("HTTP/1.1 200 OK\r\n\r\n");
  upstream.socket.write(head);
  splice(client, upstream.socket);
}

async function forwardRequest(
  incoming: IncomingMessage,
  outgoing: ServerResponse,
  dialer: Dialer,
): Promise<void> {
  const url = new URL(incoming.url!);
  if (url.protocol !== "http:") throw new Error("Only CONNECT can carry another protocol.");
  const destination = { host: url.hostname, port: Number(url.port) || 80 };
  const upstream = await dialer.dial(destination, false);
  // wget retries a dropped connection for minutes, but gives up on an error and saves no page.
  const isWget = incoming.headers["user-agent"]?.startsWith("Wget");
  if (!upstream && isWget) {
    return void outgoing.writeHead(403, "Not reached from the sandbox").end();
  }
  // An error page would pass for the server's, and `curl -o` would save it and exit with 0.
  if (!upstream) return void incoming.socket.destroy();
  const { socket, proxyHeaders } = upstream;
  // The path is taken as it was written, since `URL` would normalise it.
  const path = incoming.url!.replace(/^http:\/\/[^/?]*\/?/i, "/");
  const forwarded = request({
    method: incoming.method,
    path: proxyHeaders ? url.origin + path : path,
    headers: [
      ...["Host", url.host, "Connection", "close", ...Object.entries(proxyHeaders ?? {}).flat()],
      ...endToEndHeaders(incoming),
    ],
    createConnection: () => socket,
  });
  outgoing.on("close", () => socket.destroy());
  incoming.pipe(forwarded.on("error", () => outgoing.destroy()));
  const [response] = await once(forwarded, "response");
  if (proxyHeaders && response.statusCode === 407) {
    dialer.reportFailure(destination, new Error("the user's proxy answered 407"));
    return void outgoing.destroy();
  }
  // Deno closes the connection after one response, so a client must not be told to reuse it.
  outgoing.shouldKeepAlive = false;
  outgoing.writeHead(response.statusCode, response.statusMessage, endToEndHeaders(response));
  pipeline(response, outgoing, () => socket.destroy());
}

/** A message's headers, as a list of names and values, without those that are not passed on. */
function endToEndHeaders({ rawHeaders }: IncomingMessage): string[] {
  return rawHeaders.filter((_, index) => !HOP_BY_HOP.test(rawHeaders[index - index % 2]));
}

/** Copies data both ways. One side can stop sending and still receive the other's answer. */
function splice(a: Socket, b: Socket): void {
  if (a.destroyed || b.destroyed) return void [a.destroy(), b.destroy()];
  for (const [from, to] of [[a, b], [b, a]]) {
    from.on("error", () => to.destroy()).on("close", () => to.destroySoon()).pipe(to);
  }
}
