/** The ways to name a place in a git repository, above all those that a browser shows. */
import { attempt } from "../core/mod.ts";

export interface GitAddress {
  /** What to clone. */
  url: string;
  /** A branch, tag or commit. */
  ref?: string;
  /** A file or folder in the repository. */
  path?: string;
  /** A ref and a path in one. A branch can hold slashes, so only the repository can part them. */
  refAndPath?: string;
  /** The one skill that is meant. */
  skill?: string;
}

const GIT_URL = /^((https?|ssh|git|file):\/\/|[\w.-]+@[\w.-]+:)/;
const SHORTHAND = /^(\w[\w-]*\/[\w.-]+)(?:@([\w.:-]+))?$/;
/** A host's name before a path, as an address bar shows it. */
const WITHOUT_SCHEME = /^[a-z0-9-]+(\.[a-z0-9-]+)+\/[^/]+\/[^/]/;

const RAW = /^https:\/\/raw\.githubusercontent\.com\/([^/]+\/[^/]+)\/(.+)$/;
const DIRECTORY = /^https:\/\/skills\.sh\/([^/]+\/[^/]+)(?:\/([^/]+))?$/;
const PAGES = [
  // GitLab, whose groups nest.
  /^(\w+:\/\/.+?)\/-\/(?:tree|blob|raw|blame|commit)\/(.+)$/,
  // Gitea and Forgejo, then GitHub and Bitbucket.
  /^(https?:\/\/[^/]+\/[^/]+\/[^/]+)\/(?:src|raw)\/(?:branch|tag|commit)\/(.+)$/,
  /^(https?:\/\/[^/]+\/[^/]+\/[^/]+)\/(?:tree|blob|raw|blame|src|commit|releases\/tag)\/(.+)$/,
  /^(\w+:\/\/.+?)\/(?:tree|blob)\/(.+)$/,
];

/** Undefined for a text that names no repository. */
export function parseGitAddress(typed: string): GitAddress | undefined {
  const full = WITHOUT_SCHEME.test(typed) ? `https://${typed}` : typed;
  const [, base, fragment = ""] = /^([^#]*)(?:#(.*))?$/s.exec(full)!;
  const plain = base.replace(/\?.*/s, "").replace(/\/+$/, "")
    .replace(/^https?:\/\/www\.(?=github\.com|gitlab\.com|skills\.sh)/, "https://");
  // On a page, what follows # is a heading or a line.
  const page = fromPage(plain);
  if (page) return page;

  const isHeading = fragment === "readme" || base.includes("?tab=");
  const [ref, path] = isHeading ? [] : fragment.split(":");
  const place = { ref: ref || undefined, path };
  const [, short, skill] = SHORTHAND.exec(base) ?? [];
  if (short) return { url: `https://github.com/${short}`, ...place, skill };
  return GIT_URL.test(plain) ? { url: plain, ...place } : undefined;
}

function fromPage(address: string): GitAddress | undefined {
  const [, listed, skill] = DIRECTORY.exec(address) ?? [];
  if (listed) return { url: `https://github.com/${listed}`, skill };
  if (/\.git$/.test(address)) return undefined;
  const page = address.replace(RAW, "https://github.com/$1/raw/$2");
  const [, url, rest] = PAGES.map((pattern) => pattern.exec(page)).find(Boolean) ?? [];
  if (!url) return undefined;
  const decoded = attempt(() => decodeURIComponent(rest)) ?? rest;
  return { url, refAndPath: decoded.replace(/^refs\/(heads|tags)\//, "") };
}

/** Parts a ref from its path by the longest of these refs. Without one, it is a commit or HEAD. */
export function splitRefAndPath(
  refAndPath: string,
  refs: readonly string[],
): { ref: string; path: string } {
  const [ref = refAndPath.split("/")[0]] = refs.filter((it) =>
    `${refAndPath}/`.startsWith(`${it}/`)
  )
    .sort((a, b) => b.length - a.length);
  return { ref, path: refAndPath.slice(ref.length + 1) };
}
