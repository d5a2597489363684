/** Downloads a source's files over HTTP, within limits on size and time. */
import { createHash } from "node:crypto";
import { join } from "node:path";
import { attempt, errorMessage, oneLine } from "../core/mod.ts";
import { writeAllBytes } from "../fs/mod.ts";
import { createNetworkFetch } from "../model/mod.ts";
import { MAX_SOURCE_BYTES } from "./limits.ts";

const MAX_REDIRECTS = 10;
const REDIRECT_STATUSES = [301, 302, 303, 307, 308];
/** How long a server may be silent, and how long one download may take. */
export const DOWNLOAD_TIMEOUTS = { idleSeconds: 30, totalSeconds: 600 };

/** A URL does not serve what was asked for, so it may still be another kind of source. */
export class UnavailableError extends Error {
  /** @param status The HTTP status. Undefined if there was no answer, or a bad redirect. */
  constructor(message: string, readonly status?: number, readonly isTimeout = false) {
    super(message);
  }
}

/** A response's body in a temporary file. */
export interface DownloadedFile {
  path: string;
  /** The URL after any redirects. */
  url: URL;
  /** `sha256:` and the hash of the bytes, in hex. */
  digest: string;
}

export type Download = (url: URL) => Promise<DownloadedFile>;

/** A URL without its user name, password, query and fragment, any of which can hold a token. */
export function publicUrl({ origin, pathname }: URL): string {
  return origin + pathname;
}

/** Throws unless a server at `from` may send knack to `to`. */
export function requireSafeHop(from: URL, to: URL): void {
  if (to.protocol === "https:" || (to.protocol === "http:" && from.protocol === "http:")) return;
  const target = to.protocol === "http:" ? publicUrl(to) : `a ${to.protocol} URL`;
  throw new UnavailableError(`${publicUrl(from)} leads to ${target}, which is not HTTPS.`);
}

/**
 * Returns the function that downloads the files of one source, at most 256 MB in all. Nothing is
 * cached. It throws an `UnavailableError` for an error status and for no answer.
 *
 * @param sourceUrl Its user name and password are sent to its own origin, and to no other.
 */
export function createDownloader(
  sourceUrl: URL,
  scratchDir: string,
  signal: AbortSignal,
  { idleSeconds, totalSeconds } = DOWNLOAD_TIMEOUTS,
): Download {
  const fetch = createNetworkFetch();
  let totalBytes = 0;

  async function request(url: URL, signal: AbortSignal): Promise<[Response, URL]> {
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const headers = requestHeaders(url.origin === sourceUrl.origin ? sourceUrl : url);
      const address = publicUrl(url) + url.search;
      const response = await fetch(address, { headers, redirect: "manual", signal }).catch(
        (error) => {
          throw new UnavailableError(describeFailure(url, error), undefined, signal.aborted);
        },
      );
      if (response.status === 200) return [response, url];
      await response.body?.cancel();
      const { status } = response;
      const location = REDIRECT_STATUSES.includes(status) && response.headers.get("location");
      const next = location && URL.parse(location, address);
      if (!next) throw new UnavailableError(`${publicUrl(url)} answered HTTP ${status}.`, status);
      requireSafeHop(url, next);
      url = next;
    }
    throw new UnavailableError(`${publicUrl(url)} redirects more than ${MAX_REDIRECTS} times.`);
  }

  async function save(response: Response, url: URL, onData: () => void): Promise<DownloadedFile> {
    const path = join(scratchDir, crypto.randomUUID());
    using file = Deno.openSync(path, { write: true, createNew: true });
    const hash = createHash("sha256");
    const requireRoom = (bytes: number): void => {
      if (totalBytes + bytes <= MAX_SOURCE_BYTES) return;
      throw new Error("the download is over the size limit of 256 MB");
    };
    try {
      requireRoom(Number(response.headers.get("content-length")));
      for await (const chunk of response.body ?? []) {
        onData();
        requireRoom(chunk.length);
        totalBytes += chunk.length;
        hash.update(chunk);
        writeAllBytes(file, chunk);
      }
    } catch (error) {
      throw new Error(describeFailure(url, error));
    }
    return { path, url, digest: `sha256:${hash.digest("hex")}` };
  }

  return async (url) => {
    const controller = new AbortController();
    const abortAfter = (seconds: number, reason: string): ReturnType<typeof setTimeout> =>
      setTimeout(() => controller.abort(new Error(`timed out: ${reason}`)), seconds * 1000);
    const startIdleTimer = (): ReturnType<typeof setTimeout> =>
      abortAfter(idleSeconds, `the server sent nothing for ${idleSeconds} s`);
    const totalTimer = abortAfter(totalSeconds, `it took more than ${totalSeconds} s`);
    let idleTimer = startIdleTimer();
    try {
      const [response, finalUrl] = await request(url, AbortSignal.any([signal, controller.signal]));
      return await save(response, finalUrl, () => {
        clearTimeout(idleTimer);
        idleTimer = startIdleTimer();
      });
    } catch (error) {
      throw signal.aborted ? signal.reason : error;
    } finally {
      clearTimeout(idleTimer);
      clearTimeout(totalTimer);
      controller.abort();
    }
  };
}

function requestHeaders({ username, password }: URL): Record<string, string> {
  // A digest is of the file's own bytes, which a server must therefore not compress again.
  const headers = { "accept-encoding": "identity" };
  if (!username && !password) return headers;
  const login = [username, password].map((it) => attempt(() => decodeURIComponent(it)) ?? it);
  const encoded = new TextEncoder().encode(login.join(":")).toBase64();
  return { ...headers, authorization: `Basic ${encoded}` };
}

function describeFailure(url: URL, error: unknown): string {
  while (error instanceof Error && error.cause) error = error.cause;
  // Deno's message repeats the URL, with its query.
  const reason = errorMessage(error).replace(/^error sending request .*\(\w+\): /, "");
  const safeReason = url.search ? reason.replaceAll(url.search, "") : reason;
  return `Could not download ${publicUrl(url)}: ${oneLine(safeReason, 400).replace(/\.?$/, ".")}`;
}
