import { basename, dirname, join, resolve } from "node:path";

/** The result of a file operation, or undefined where a failure just means "not there". */
export function attempt<T>(operation: () => T): T | undefined {
  try {
    return operation();
  } catch {
    return undefined;
  }
}

export function stat(path: string): Deno.FileInfo | undefined {
  return attempt(() => Deno.statSync(path));
}

/** Of a symlink itself, and not of what it points at. */
export function lstat(path: string): Deno.FileInfo | undefined {
  return attempt(() => Deno.lstatSync(path));
}

/** A folder's entries in name order; none if it cannot be read. */
export function entries(dir: string): Deno.DirEntry[] {
  const found = attempt(() => [...Deno.readDirSync(dir)]) ?? [];
  return found.sort((a, b) => a.name < b.name ? -1 : 1);
}

/** Resolves symlinks, also where the end of the path, or a link's target, does not exist yet. */
export function realPath(path: string, hops = 0): string {
  const real = attempt(() => Deno.realPathSync(path));
  if (real) return real;
  if (hops > 40) throw new Error(`${path} is a circular symlink.`);
  const parent = realPath(dirname(path), hops);
  const target = attempt(() => Deno.readLinkSync(path));
  return target ? realPath(resolve(parent, target), hops + 1) : join(parent, basename(path));
}

/** Whether `path` is `dir` or lies under it. */
export function isInside(path: string, dir: string): boolean {
  return path === dir || path.startsWith(dir.endsWith("/") ? dir : `${dir}/`);
}

/** A path as short as it can be for someone standing in `dir`. */
export function shortPath(path: string, dir: string): string {
  return isInside(path, dir) ? path.slice(dir.length).replace(/^\//, "") || "." : path;
}

/** `dir` and its parents up to the git root, nearest first. Outside a repository, `dir` alone. */
export function upToGitRoot(dir: string): string[] {
  const chain = [dir];
  for (let at = dir; !stat(join(at, ".git")); chain.push(at = dirname(at))) {
    if (at === dirname(at)) return [dir];
  }
  return chain;
}

/** Where credentials usually are, relative to the home folder. */
export const CREDENTIALS: readonly string[] = [
  ".ssh",
  ".gnupg",
  ".aws",
  ".azure",
  ".kube",
  ".docker",
  ".password-store",
  ".netrc",
  ".npmrc",
  ".pypirc",
  ".pgpass",
  ".git-credentials",
  ".config/gcloud",
  ".config/gh",
  ".config/git/credentials",
  ".local/share/keyrings",
  ".cargo/credentials.toml",
  ".claude/.credentials.json",
  ".codex/auth.json",
  "Library/Keychains",
];

const SECRET_NAME =
  /^(\.env(rc|\..+)?|.+\.(env|pem|key|p12|pfx|jks|keystore|ppk)|id_(rsa|dsa|ecdsa|ed25519)(?!.*\.pub$).*|\.?(credentials|secrets?)(\.(json|ya?ml|toml))?)$/i;
const SAMPLE_NAME = /\.(example|sample|template|dist)$/i;

export function looksSecret(path: string): boolean {
  const name = basename(path);
  return (SECRET_NAME.test(name) && !SAMPLE_NAME.test(name)) ||
    CREDENTIALS.some((place) => `${path}/`.includes(`/${place}/`));
}

const PLACEHOLDER_WORD =
  /studio|llama|vllm|local|none|dummy|placeholder|needed|required|anything|whatever|empty|unused|no-?key|api[-_]?key|changeme/i;

/** Local servers take any key, and people give them a word that other text may well hold too. */
export function isRealKey(key: string): boolean {
  const isPlaceholder = /^[a-z_ .-]{0,24}$/i.test(key) && PLACEHOLDER_WORD.test(key);
  return key.length >= 8 && !isPlaceholder;
}

/** When a file last changed in any way. Deno gives `ctime` in whole seconds, so `mtime` refines it. */
export function changedAt(info: Deno.FileInfo | undefined): number {
  const [changed, written] = [Number(info?.ctime), Number(info?.mtime)];
  return written > changed && written < changed + 1000 ? written : changed;
}

export function exists(path: string): boolean {
  return !!stat(path);
}
