/** Parses a location in a git repository: a clone URL, `owner/repo`, or a web page's URL. */
import { attempt } from "../core/mod.ts";

/** A repository, and optionally a ref, a path or a skill in it. */
export interface GitAddress {
  /** The URL to clone. */
  url: string;
  /** A branch, tag or commit. */
  ref?: string;
  /** A file or folder in the repository. */
  path?: string;
  /** `REF/PATH` from a page's URL. A ref can have slashes, so splitting needs the list of refs. */
  refAndPath?: string;
  /** The name of the only skill to install. */
  skill?: string;
}

const CLONE_URL = /^((https?|ssh|git|file):\/\/|[\w.-]+@[\w.-]+:)/;
/** `owner/repo` or `owner/repo@skill`. */
const GITHUB_SHORTHAND = /^(\w[\w-]*\/[\w.-]+)(?:@([\w.:-]+))?$/;
/** `host/owner/repo`, as a browser's address bar shows it. */
const URL_WITHOUT_SCHEME = /^[a-z0-9-]+(\.[a-z0-9-]+)+\/[^/]+\/[^/]/;

const GITHUB_RAW_URL = /^https:\/\/raw\.githubusercontent\.com\/([^/]+\/[^/]+)\/(.+)$/;
const SKILLS_SH_URL = /^https:\/\/skills\.sh\/([^/]+\/[^/]+)(?:\/([^/]+))?$/;
/** Each pattern captures the repository's URL and `REF/PATH`. The first match wins. */
const WEB_PAGE_URLS = [
  // GitLab. Groups can be nested, so the repository's URL ends at `/-/`.
  /^(\w+:\/\/.+?)\/-\/(?:tree|blob|raw|blame|commit)\/(.+)$/,
  // Gitea and Forgejo.
  /^(https?:\/\/[^/]+\/[^/]+\/[^/]+)\/(?:src|raw)\/(?:branch|tag|commit)\/(.+)$/,
  // GitHub and Bitbucket.
  /^(https?:\/\/[^/]+\/[^/]+\/[^/]+)\/(?:tree|blob|raw|blame|src|commit|releases\/tag)\/(.+)$/,
  // Any other host.
  /^(\w+:\/\/.+?)\/(?:tree|blob)\/(.+)$/,
];

/** `owner/repo` on a public host. A longer path there can be a release's file or an export. */
const PUBLIC_REPOSITORY_URL =
  /^https:\/\/(github\.com|gitlab\.com|bitbucket\.org|codeberg\.org)\/[^/]+\/[^/]+$/;

/** Completes `host/owner/repo`. Any other text is returned as it is. */
export function withHttpsScheme(input: string): string {
  return URL_WITHOUT_SCHEME.test(input) ? `https://${input}` : input;
}

/** Whether an address can only be a repository, so that no download needs to be tried. */
export function isCertainlyGit({ url }: GitAddress): boolean {
  return url.endsWith(".git") || PUBLIC_REPOSITORY_URL.test(url);
}

/** Parses an address without network access. Undefined if `input` does not name a repository. */
export function parseGitAddress(input: string): GitAddress | undefined {
  const [, base, fragment = ""] = /^([^#]*)(?:#(.*))?$/s.exec(withHttpsScheme(input))!;
  const url = base.replace(/\?.*/s, "").replace(/\/+$/, "")
    .replace(/^https?:\/\/www\.(?=github\.com|gitlab\.com|skills\.sh)/, "https://");
  // A web page's fragment is a heading or a line number rather than a ref, so it is ignored.
  const fromWebPage = parseWebPageUrl(url);
  if (fromWebPage) return fromWebPage;

  const isReadmeAnchor = fragment === "readme" || base.includes("?tab=");
  const [ref, path] = isReadmeAnchor ? [] : fragment.split(":");
  const location = { ref: ref || undefined, path };
  const [, repository, skill] = GITHUB_SHORTHAND.exec(base) ?? [];
  if (repository) return { url: `https://github.com/${repository}`, ...location, skill };
  return CLONE_URL.test(url) ? { url, ...location } : undefined;
}

function parseWebPageUrl(pageUrl: string): GitAddress | undefined {
  const [, repository, skill] = SKILLS_SH_URL.exec(pageUrl) ?? [];
  if (repository) return { url: `https://github.com/${repository}`, skill };
  if (/\.git$/.test(pageUrl)) return undefined;
  const page = pageUrl.replace(GITHUB_RAW_URL, "https://github.com/$1/raw/$2");
  const [, url, rest] = WEB_PAGE_URLS.map((pattern) => pattern.exec(page)).find(Boolean) ?? [];
  if (!url) return undefined;
  const decoded = attempt(() => decodeURIComponent(rest)) ?? rest;
  return { url, refAndPath: decoded.replace(/^refs\/(heads|tags)\//, "") };
}

/**
 * Splits `REF/PATH` after the longest of `refs` that it starts with. If none matches, the first
 * segment is the ref, and is presumably a commit hash or `HEAD`.
 */
export function splitRefAndPath(
  refAndPath: string,
  refs: readonly string[],
): { ref: string; path: string } {
  const matches = refs.filter((ref) => `${refAndPath}/`.startsWith(`${ref}/`));
  const [ref = refAndPath.split("/")[0]] = matches.sort((a, b) => b.length - a.length);
  return { ref, path: refAndPath.slice(ref.length + 1) };
}
