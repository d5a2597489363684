/** Host patterns, as calls and `Network` rules write them: `HOST`, `*.HOST` or `*`, and `:PORT`. */

/** A destination. `host` is in the form that `URL.hostname` gives, so IPv6 is in brackets. */
export interface HostAndPort {
  host: string;
  port: number;
}

const PATTERN_PARTS = /^(\*\.)?(\[.*\]|[^:]*)(?::(\d+))?$/;
const VALID_HOST = /^([\w-]+(\.[\w-]+)*|\[[\da-f:]+\])$/;

/**
 * Returns a pattern in its one canonical spelling: lower case, in Punycode, and with `localhost` for
 * the usual loopback addresses. A URL stands for its host. Throws if the text is no pattern.
 */
export function normalizeHostPattern(text: string): string {
  const authority = text.trim().replace(/^[a-z][\w+.-]*:\/\/([^/?#]*).*$/is, "$1");
  if (authority === "*") return authority;
  const [, wildcard = "", name = "", port] = PATTERN_PARTS.exec(authority) ?? [];
  const host = /[/\\@?#%\s]/.test(name) ? "" : URL.parse(`http://${name}`)?.hostname ?? "";
  const canonical = canonicalHost(host);
  if (!VALID_HOST.test(canonical) || Number(port) < 1 || Number(port) > 65535) {
    throw new Error(
      `${
        JSON.stringify(text)
      } is not a host. Write it like example.com, *.example.com or localhost:5432.`,
    );
  }
  return `${wildcard}${canonical}${port ? `:${Number(port)}` : ""}`;
}

/** Splits a normalised pattern. Without a port, a pattern covers every port. */
export function splitHostPattern(pattern: string): { host: string; port?: number } {
  const [, host, port] = /^(.*?)(?::(\d+))?$/.exec(pattern)!;
  return { host, port: port ? Number(port) : undefined };
}

/** Whether all that `inner` matches, `outer` matches too. `*.a.com` does not match `a.com`. */
export function hostPatternCovers(outer: string, inner: string): boolean {
  const [wide, narrow] = [splitHostPattern(outer), splitHostPattern(inner)];
  const coversHost = wide.host === narrow.host ||
    (wide.host.startsWith("*") && narrow.host.endsWith(wide.host.slice(1)));
  return coversHost && (wide.port === undefined || wide.port === narrow.port);
}

/** The normalised pattern that matches only this destination. */
export function formatDestination({ host, port }: HostAndPort): string {
  return `${canonicalHost(host)}:${port}`;
}

function canonicalHost(hostname: string): string {
  const host = hostname.replace(/\.$/, "");
  return ["127.0.0.1", "[::1]"].includes(host) ? "localhost" : host;
}
