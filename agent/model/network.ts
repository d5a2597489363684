/** `fetch` as a company network needs it: through its proxy, and trusting its authorities. */
import { attempt } from "../core/mod.ts";
import type { TrustedCertificates } from "./certificates.ts";
import { NetworkError } from "./errors.ts";
import { LOOPBACK_HOSTS, type NetworkEnv, type ProxySetting, selectProxy } from "./proxy.ts";

export type Fetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>;

const BAD_CERTIFICATE = /invalid peer certificate: (.*)/;
const EVERY_HOST = ["*", "0.0.0.0/0", "::/0"];

/**
 * A `fetch` that follows the proxy and certificate variables of `env`, and trusts the system's
 * store. Private authorities are slow to load, so that waits until the public ones have failed.
 */
export function createNetworkFetch(env: NetworkEnv = Deno.env.toObject()): Fetch {
  const clients = new Map<string, Deno.HttpClient>();
  const namesProxy = Object.keys(env).some((name) => /^(https?|all)_proxy$/i.test(name));
  let loading: Promise<TrustedCertificates> | undefined;
  let authorities: TrustedCertificates | undefined;

  function clientFor(proxy?: ProxySetting): Deno.HttpClient | undefined {
    if (!namesProxy && !authorities) return undefined;
    const key = `${proxy?.url} ${!!authorities}`;
    if (!clients.has(key)) clients.set(key, createClient(proxy, authorities?.certificates ?? []));
    return clients.get(key);
  }

  return async function send(input, init): Promise<Response> {
    const url = new URL(input instanceof Request ? input.url : input);
    const proxy = selectProxy(url, env);
    const trusted = authorities;
    let response: Response;
    try {
      const request = input instanceof Request ? input.clone() : input;
      response = await fetch(request, { ...init, client: clientFor(proxy) } as RequestInit);
    } catch (error) {
      const said = errorMessageChain(error).join(": ");
      if (trusted || !BAD_CERTIFICATE.test(said)) {
        throw diagnose(said, url, proxy, trusted?.problems) ?? error;
      }
      loading ??= import("./certificates.ts").then((it) => it.loadCertificates(env));
      authorities = await loading;
      return await send(input, init);
    }
    if (!proxy || response.status !== 407) return response;
    await response.body?.cancel();
    throw wantsPassword(proxy);
  };
}

/** An error's message, then those of its causes. */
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
  // One damaged certificate makes Deno refuse the whole list.
  const isSound = (pem: string): boolean => !!attempt(() => (create([pem]).close(), true));

  // Deno has no option for a direct connection. It reads NO_PROXY as it makes a client, and only then.
  const before = Deno.env.get("NO_PROXY");
  Deno.env.set("NO_PROXY", (proxy ? LOOPBACK_HOSTS : EVERY_HOST).join());
  try {
    return attempt(() => create(certificates)) ?? create(certificates.filter(isSound));
  } finally {
    if (before === undefined) Deno.env.delete("NO_PROXY");
    else Deno.env.set("NO_PROXY", before);
  }
}

const CERTIFICATE_FAULTS: [RegExp, what: string, cure: string][] = [
  [
    /expired|not ?valid ?yet/i,
    "is out of date",
    "Have it renewed, or correct this machine's clock.",
  ],
  [/not ?valid ?for ?name/i, "is for another name", "Use the name that the certificate gives."],
  [
    /CaUsedAsEndEntity/,
    "is marked as an authority, which a server's own may not be",
    "Issue it again with basicConstraints=CA:FALSE, and name it in SSL_CERT_FILE.",
  ],
  [
    /./,
    "is not from a trusted authority",
    "Add your authority to the system's store, or set SSL_CERT_FILE to its PEM file.",
  ],
];

function diagnose(
  said: string,
  url: URL,
  proxy?: ProxySetting,
  problems: string[] = [],
): NetworkError | undefined {
  const reason = BAD_CERTIFICATE.exec(said)?.[1];
  if (reason) {
    const [, what, cure] = CERTIFICATE_FAULTS.find(([sign]) => sign.test(reason))!;
    return new NetworkError(
      `The certificate of ${url.host} ${what}.`,
      [...problems, cure].join(" "),
    );
  }
  if (/corrupt message of type InvalidContentType/.test(said)) {
    return new NetworkError(
      `${proxy?.url.protocol === "https:" ? proxy.url.host : url.host} does not speak HTTPS.`,
      "Begin its address with http://.",
    );
  }
  const failure = /client error \(Connect\): (.*)/.exec(said)?.[1];
  if (!proxy || !failure) return undefined;
  if (/authentication required/i.test(failure)) return wantsPassword(proxy);
  return new NetworkError(
    `The proxy ${proxy.url.host} gave no connection to ${url.host} (${failure}).`,
    `Check ${proxy.variable}, or add ${url.hostname} to NO_PROXY.`,
    !/connection refused|dns error/i.test(failure),
  );
}

function wantsPassword({ url, variable }: ProxySetting): NetworkError {
  return new NetworkError(
    `The proxy ${url.host} ${url.username ? "refused the" : "asks for a"} name and password.`,
    `Set ${variable} like ${url.protocol}//NAME:PASSWORD@${url.host}, with signs such as @ written as %40.`,
  );
}
