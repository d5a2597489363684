/** Selects the proxy for a URL from the environment variables that curl, Go and Python also use. */
import { NetworkError } from "./errors.ts";

/** The environment variables from which proxy and certificate settings are read. */
export type NetworkEnv = Readonly<Record<string, string | undefined>>;

export interface ProxySetting {
  url: URL;
  /** The name of the variable that holds the proxy's URL, for error messages. */
  variable: string;
}

/** NO_PROXY entries that always apply. A proxy would resolve these hosts to its own machine. */
export const LOOPBACK_HOSTS = [
  "localhost",
  "127.0.0.0/8",
  "0.0.0.0",
  "::1",
  "::",
  "::ffff:7f00:0/104",
];

/** The proxy for a URL, or undefined to connect directly. Throws if the proxy's URL is invalid. */
export function selectProxy(target: URL, env: NetworkEnv): ProxySetting | undefined {
  const variable = [target.protocol === "https:" ? "HTTPS_PROXY" : "HTTP_PROXY", "ALL_PROXY"]
    .flatMap((name) => [name, name.toLowerCase()])
    .find((name) => env[name]?.trim());
  if (!variable) return undefined;
  const noProxy = `${env.NO_PROXY ?? ""},${env.no_proxy ?? ""}`.toLowerCase().match(/[^\s,;"']+/g);
  if ([...LOOPBACK_HOSTS, ...noProxy ?? []].some((entry) => matchesNoProxyEntry(entry, target))) {
    return undefined;
  }

  const value = env[variable]!.trim();
  const url = URL.parse(value.includes("://") ? value : `http://${value}`);
  if (!url?.hostname || !/^(https?|socks5h?):$/.test(url.protocol)) {
    // Keep the proxy's URL out of the message, since the URL may contain a password.
    throw new NetworkError(
      `${variable} is not an http, https or socks5 address.`,
      "Set it like http://proxy.example.com:8080.",
    );
  }
  return { url, variable };
}

/** A NO_PROXY entry is `*`, a CIDR range, or an IP address or domain with an optional port. */
function matchesNoProxyEntry(entry: string, target: URL): boolean {
  if (entry === "*") return true;
  const [, range, length] = /^(.+)\/(\d+)$/.exec(entry) ?? [];
  if (range) return isInRange(target.hostname, range, Number(length));

  const [, name = entry, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  const targetPort = target.port || (target.protocol === "https:" ? "443" : "80");
  if (port && port !== targetPort) return false;
  if (addressBits(target.hostname)) return isInRange(target.hostname, name, Infinity);
  const domain = name.replace(/^\*?\.|\.$/g, "");
  return `.${target.hostname.replace(/\.$/, "")}`.endsWith(`.${domain}`);
}

function isInRange(host: string, start: string, prefixLength: number): boolean {
  const [hostBits, rangeBits] = [addressBits(host), addressBits(start)];
  return !!hostBits && hostBits.length === rangeBits?.length &&
    hostBits.startsWith(rangeBits.slice(0, prefixLength));
}

/** An IP address as a string of 32 or 128 binary digits. Undefined for a host name. */
function addressBits(address: string): string | undefined {
  if (/^\d+(\.\d+){3}$/.test(address)) {
    return address.split(".").map((part) => Number(part).toString(2).padStart(8, "0")).join("");
  }
  const normalized = URL.parse(`http://[${address.replace(/^\[|\]$/g, "")}]`)?.hostname.slice(
    1,
    -1,
  );
  if (!normalized) return undefined;
  const [head, tail = ""] = normalized.split("::").map((half) =>
    (half.match(/\w+/g) ?? []).map((part) => parseInt(part, 16).toString(2).padStart(16, "0"))
      .join("")
  );
  return head + tail.padStart(128 - head.length, "0");
}
