/** Points a command's programs at the gateway's HTTP proxy. */
import { join } from "node:path";

/** The sandbox's own loopback, on which jobs' servers and forwarded ports are. */
const DIRECT_HOSTS = ["localhost", "127.0.0.1", "::1", "0.0.0.0"];
/** With one of these set, Chromium takes its proxy from the desktop's settings. */
const DESKTOP_VARIABLE =
  /^(XDG_CURRENT_DESKTOP|DESKTOP_SESSION|GNOME_DESKTOP_SESSION_ID|KDE_FULL_SESSION)$/;
const PROXY_VARIABLE = /^(npm_config_)?((https?|all|no)_?)?proxy$/i;

/**
 * Most versions of Node, and Deno's `node:` modules, ignore the proxy variables. This module gives
 * each outside connection a `lookup` function that opens a tunnel, and answers with a one-off
 * loopback server that leads into it. So a refused socket never reports that it has connected. TLS
 * still checks the original name.
 */
export const NODE_PROXY_PRELOAD = `const net = require("node:net");
const proxy = /^http:\\/\\/127\\.0\\.0\\.1:(\\d+)$/.exec(process.env.HTTPS_PROXY);
const directHosts = ${JSON.stringify(DIRECT_HOSTS)};
const connect = net.Socket.prototype.connect;
if (proxy && !globalThis.Bun) net.Socket.prototype.connect = function (...args) {
  const [options, callback] = Array.isArray(args[0]) ? args[0] : net._normalizeArgs(args);
  const { host, port, path } = options;
  if (path || !host || directHosts.includes(host)) return connect.apply(this, args);
  const target = (host.includes(":") ? "[" + host + "]" : host) + ":" + port;
  const tunnel = net.connect({ host: "127.0.0.1", port: proxy[1], allowHalfOpen: true });
  const server = net.createServer({ allowHalfOpen: true }, (client) => {
    server.close();
    client.unref().on("error", () => tunnel.destroy());
    tunnel.unref().on("error", () => client.destroy()).pipe(client).pipe(tunnel);
  }).listen({ port: 0, exclusive: true }).unref();
  this.once("close", () => server.listening && [server.close(), tunnel.destroy()]);
  const reply = new Promise((resolve) => {
    tunnel.on("error", () => resolve()).once("readable", () => resolve(tunnel.read()));
    tunnel.write("CONNECT " + target + " HTTP/1.1\\r\\n\\r\\n");
  });
  const lookup = (_name, _options, done) => reply.then((bytes) => {
    if (!bytes?.toString("latin1").startsWith("HTTP/1.1 200")) {
      return done(Object.assign(new Error("connect ECONNREFUSED " + target), { code: "ECONNREFUSED" }));
    }
    tunnel.unshift(bytes.subarray(bytes.indexOf("\\r\\n\\r\\n") + 4));
    done(null, "127.0.0.1", 4);
  });
  // Node does not look up an IP address.
  const local = { host: net.isIP(host) ? "tunnel" : host, port: server.address().port, family: 4 };
  return connect.call(this, { ...options, ...local, lookup }, callback);
};
`;

export function nodePreloadPath(scratchDir: string): string {
  return join(scratchDir, "node", "proxy.cjs");
}

/** Replaces the user's proxy settings, which the gateway applies, with the gateway's own port. */
export function withProxyEnv(
  env: Record<string, string>,
  proxyPort: number,
  scratchDir: string,
): Record<string, string> {
  const [url, direct] = [`http://127.0.0.1:${proxyPort}`, DIRECT_HOSTS.join()];
  const kept = Object.entries(env)
    .filter(([name]) => !PROXY_VARIABLE.test(name) && !DESKTOP_VARIABLE.test(name));
  const preload = `--require ${JSON.stringify(nodePreloadPath(scratchDir))}`;
  return {
    ...Object.fromEntries(kept),
    ...{ HTTP_PROXY: url, HTTPS_PROXY: url, NO_PROXY: direct },
    ...{ http_proxy: url, https_proxy: url, no_proxy: direct },
    // These override a proxy in the user's .npmrc.
    ...{ npm_config_proxy: url, npm_config_https_proxy: url, npm_config_noproxy: direct },
    NODE_OPTIONS: `${preload} ${env.NODE_OPTIONS ?? ""}`.trim(),
  };
}
