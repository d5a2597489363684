/** Points a command's programs at the gateway's HTTP proxy. */
import { join } from "node:path";

/** The sandbox's own loopback, on which jobs' servers and forwarded ports are. */
const DIRECT_HOSTS = ["localhost", "127.0.0.1", "::1", "0.0.0.0"];
/** With one of these set, Chromium takes its proxy from the desktop's settings. */
const DESKTOP_VARIABLE =
  /^(XDG_CURRENT_DESKTOP|DESKTOP_SESSION|GNOME_DESKTOP_SESSION_ID|KDE_FULL_SESSION)$/;
const PROXY_VARIABLE = /^(npm_config_)?((https?|all|no)_?)?proxy$/i;

/**
 * Most versions of Node ignore the proxy variables. This module points each outside connection at a
 * one-off loopback server, which tunnels it. TLS still checks the original name.
 */
export const NODE_PROXY_PRELOAD = `const net = require("node:net");
const proxy = /^http:\\/\\/127\\.0\\.0\\.1:(\\d+)$/.exec(process.env.HTTPS_PROXY);
const connect = net.Socket.prototype.connect;
if (proxy && !globalThis.Deno && !globalThis.Bun) net.Socket.prototype.connect = function (...args) {
  const [options, callback] = Array.isArray(args[0]) ? args[0] : net._normalizeArgs(args);
  const { host, port, path } = options;
  if (path || !host || ${
  JSON.stringify(DIRECT_HOSTS)
}.includes(host)) return connect.apply(this, args);
  const server = net.createServer({ allowHalfOpen: true }, (client) => {
    server.close();
    const target = (host.includes(":") ? "[" + host + "]" : host) + ":" + port;
    const tunnel = net.connect({ host: "127.0.0.1", port: proxy[1], allowHalfOpen: true }).unref();
    const fail = () => [this.destroy(new Error("connect to " + target + " failed")), tunnel.destroy()];
    client.unref().on("error", () => tunnel.destroy());
    tunnel.on("error", fail).write("CONNECT " + target + " HTTP/1.1\\r\\n\\r\\n");
    tunnel.once("data", (reply) => {
      if (!reply.toString("latin1").startsWith("HTTP/1.1 200")) return fail();
      client.write(reply.subarray(reply.indexOf("\\r\\n\\r\\n") + 4));
      tunnel.pipe(client).pipe(tunnel);
    });
  }).listen().unref();
  return connect.call(this, { ...options, host: "127.0.0.1", port: server.address().port, family: 4 }, callback);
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
