/** Which proxy an address goes through, by the variables that curl, Go and Python share. */
import { NetworkError } from "./errors.ts";

export type NetworkEnv = Readonly<Record<string, string | undefined>>;

export interface ProxySetting {
  url: URL;
  /** The variable that named it. */
  variable: string;
}

/** This machine, which a proxy would take for itself. */
export const LOOPBACK_HOSTS = [
  "localhost",
  "127.0.0.0/8",
  "0.0.0.0",
  "::1",
  "::",
  "::ffff:7f00:0/104",
];

export function selectProxy(target: URL, env: NetworkEnv): ProxySetting | undefined {
  const variable = [target.protocol === "https:" ? "HTTPS_PROXY" : "HTTP_PROXY", "ALL_PROXY"]
    .flatMap((name) => [name, name.toLowerCase()])
    .find((name) => env[name]?.trim());
  if (!variable) return undefined;
  const listed = `${env.NO_PROXY ?? ""},${env.no_proxy ?? ""}`.toLowerCase().match(/[^\s,;"']+/g);
  if ([...LOOPBACK_HOSTS, ...listed ?? []].some((entry) => covers(entry, target))) return undefined;

  const value = env[variable]!.trim();
  const url = URL.parse(value.includes("://") ? value : `http://${value}`);
  if (!url?.hostname || !/^(https?|socks5h?):$/.test(url.protocol)) {
    // The value is not shown, since it may hold a password.
    throw new NetworkError(
      `${variable} is not an http, https or socks5 address.`,
      "Set it like http://proxy.example.com:8080.",
    );
  }
  return { url, variable };
}

/** An entry is `*`, a range of addresses, or an address or a domain with an optional port. */
function covers(entry: string, target: URL): boolean {
  if (entry === "*") return true;
  const [, range, length] = /^(.+)\/(\d+)$/.exec(entry) ?? [];
  if (range) return isInRange(target.hostname, range, Number(length));

  const [, name = entry, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  const targetPort = target.port || (target.protocol === "https:" ? "443" : "80");
  if (port && port !== targetPort) return false;
  if (bitsOf(target.hostname)) return isInRange(target.hostname, name, Infinity);
  const domain = name.replace(/^\*?\.|\.$/g, "");
  return `.${target.hostname.replace(/\.$/, "")}`.endsWith(`.${domain}`);
}

function isInRange(host: string, start: string, length: number): boolean {
  const [own, other] = [bitsOf(host), bitsOf(start)];
  return !!own && own.length === other?.length && own.startsWith(other.slice(0, length));
}

/** An IP address as 32 or 128 binary digits. A name has none. */
function bitsOf(address: string): string | undefined {
  if (/^\d+(\.\d+){3}$/.test(address)) {
    return address.split(".").map((part) => Number(part).toString(2).padStart(8, "0")).join("");
  }
  const normal = URL.parse(`http://[${address.replace(/^\[|\]$/g, "")}]`)?.hostname.slice(1, -1);
  if (!normal) return undefined;
  const [head, tail = ""] = normal.split("::").map((half) =>
    (half.match(/\w+/g) ?? []).map((part) => parseInt(part, 16).toString(2).padStart(16, "0"))
      .join("")
  );
  return head + tail.padStart(128 - head.length, "0");
}
