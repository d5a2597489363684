/** A `fetch` for company networks, with support for proxies and private certificate authorities. */
import { attempt } from "../core/mod.ts";
import type { TrustedCertificates } from "./certificates.ts";
import { NetworkError } from "./errors.ts";
import { LOOPBACK_HOSTS, type NetworkEnv, type ProxySetting, selectProxy } from "./proxy.ts";

export type Fetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>;

const INVALID_CERTIFICATE = /invalid peer certificate: (.*)/;
const ALL_HOSTS = ["*", "0.0.0.0/0", "::/0"];

/**
 * Returns a `fetch` that follows the proxy and certificate variables of `env` and trusts the
 * system's certificate store. Extra certificates are slow to load, so they are loaded only after a
 * certificate error, and the request is then sent again. Proxy and TLS failures throw a
 * `NetworkError`.
 */
export function createNetworkFetch(env: NetworkEnv = Deno.env.toObject()): Fetch {
  const clients = new Map<string, Deno.HttpClient>();
  const hasProxyVariable = Object.keys(env).some((name) => /^(https?|all)_proxy$/i.test(name));
  let loading: Promise<TrustedCertificates> | undefined;
  let extraCertificates: TrustedCertificates | undefined;

  function clientFor(proxy?: ProxySetting): Deno.HttpClient | undefined {
    if (!hasProxyVariable && !extraCertificates) return undefined;
    const key = `${proxy?.url} ${!!extraCertificates}`;
    if (!clients.has(key)) {
      clients.set(key, createClient(proxy, extraCertificates?.certificates ?? []));
    }
    return clients.get(key);
  }

  return async function send(input, init): Promise<Response> {
    const url = new URL(input instanceof Request ? input.url : input);
    const proxy = selectProxy(url, env);
    const trusted = extraCertificates;
    let response: Response;
    try {
      const request = input instanceof Request ? input.clone() : input;
      response = await fetch(request, { ...init, client: clientFor(proxy) } as RequestInit);
    } catch (error) {
      const message = errorMessageChain(error).join(": ");
      if (trusted || !INVALID_CERTIFICATE.test(message)) {
        throw toNetworkError(message, url, proxy, trusted?.warnings) ?? error;
      }
      loading ??= import("./certificates.ts").then((it) => it.loadCertificates(env));
      extraCertificates = await loading;
      return await send(input, init);
    }
    if (!proxy || response.status !== 407) return response;
    await response.body?.cancel();
    throw proxyAuthError(proxy);
  };
}

/** An error's message, followed by the messages along its chain of `cause` errors. */
export function errorMessageChain(error: unknown): string[] {
  return error instanceof Error ? [error.message, ...errorMessageChain(error.cause)] : [];
}

function createClient(proxy: ProxySetting | undefined, certificates: string[]): Deno.HttpClient {
  const options = proxy && {
    proxy: {
      url: proxy.url.href,
      transport: proxy.url.protocol.startsWith("socks") ? "socks5" as const : "http" as const,
    },
  };
  const create = (caCerts: string[]): Deno.HttpClient =>
    Deno.createHttpClient({ ...options, caCerts });
  // One malformed certificate makes Deno reject the whole list, so the fallback tests each one.
  const isValidPem = (pem: string): boolean => !!attempt(() => (create([pem]).close(), true));

  // Deno has no option to force a direct connection, but it reads NO_PROXY once, while it creates a
  // client. So set the variable for that call only, and then restore it.
  const savedNoProxy = Deno.env.get("NO_PROXY");
  Deno.env.set("NO_PROXY", (proxy ? LOOPBACK_HOSTS : ALL_HOSTS).join());
  try {
    return attempt(() => create(certificates)) ?? create(certificates.filter(isValidPem));
  } finally {
    if (savedNoProxy === undefined) Deno.env.delete("NO_PROXY");
    else Deno.env.set("NO_PROXY", savedNoProxy);
  }
}

const CERTIFICATE_ERRORS: [RegExp, problem: string, hint: string][] = [
  [
    /expired|not ?valid ?yet/i,
    "has expired or is not valid yet",
    "Have it renewed, or correct this machine's clock.",
  ],
  [/not ?valid ?for ?name/i, "is for another host name", "Use the host name in the certificate."],
  [
    /CaUsedAsEndEntity/,
    "is a CA certificate, which cannot be used as a server certificate",
    "Reissue it with basicConstraints=CA:FALSE, and set SSL_CERT_FILE to its PEM file.",
  ],
  [
    /./,
    "is not from a trusted authority",
    "Add your authority to the system's store, or set SSL_CERT_FILE to its PEM file.",
  ],
];

/** Recognises a TLS or proxy failure in a `fetch` error's message. Undefined for other errors. */
function toNetworkError(
  message: string,
  url: URL,
  proxy?: ProxySetting,
  warnings: string[] = [],
): NetworkError | undefined {
  const reason = INVALID_CERTIFICATE.exec(message)?.[1];
  if (reason) {
    const [, problem, hint] = CERTIFICATE_ERRORS.find(([pattern]) => pattern.test(reason))!;
    return new NetworkError(
      `The certificate of ${url.host} ${problem}.`,
      [...warnings, hint].join(" "),
    );
  }
  if (/corrupt message of type InvalidContentType/.test(message)) {
    return new NetworkError(
      `${proxy?.url.protocol === "https:" ? proxy.url.host : url.host} does not support HTTPS.`,
      "Use http:// in its URL.",
    );
  }
  const failure = /client error \(Connect\): (.*)/.exec(message)?.[1];
  if (!proxy || !failure) return undefined;
  if (/authentication required/i.test(failure)) return proxyAuthError(proxy);
  return new NetworkError(
    `Could not connect to ${url.host} through the proxy ${proxy.url.host} (${failure}).`,
    `Check ${proxy.variable}, or add ${url.hostname} to NO_PROXY.`,
    !/connection refused|dns error/i.test(failure),
  );
}

function proxyAuthError({ url, variable }: ProxySetting): NetworkError {
  return new NetworkError(
    `The proxy ${url.host} ${url.username ? "rejected the" : "requires a"} username and password.`,
    `Set ${variable} like ${url.protocol}//NAME:PASSWORD@${url.host}. Percent-encode special characters, such as @ as %40.`,
  );
}
