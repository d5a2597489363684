import { dirname, join } from "node:path";
import {
  attempt,
  CREDENTIALS,
  entries,
  isInside,
  type Places,
  privateDir,
  realPath,
  stat,
} from "../disk/mod.ts";
import { gitPaths } from "./git.ts";

/** What a sandboxed command may do with a path and all below it. Anywhere else it may only read. */
export interface Zone {
  path: string;
  access: "write" | "read" | "none";
}

/** What one command may write besides the project, and what in the project it may only read. */
export type Extra = Record<"write" | "read", string[]>;

/**
 * The zones for one command, parents first, so that a later one overrides an earlier.
 *
 * @param scratch This conversation's own folder.
 */
export function zonesFor(places: Places, scratch: string, extra: Extra): Zone[] {
  const roots = [places.project, ...places.added];
  const git = roots.map(gitPaths);
  const open = [...roots, ...git.flatMap((it) => it.stores)];
  const rootOf = (path: string): string | undefined => open.find((root) => isInside(path, root));

  const own = [places.config, places.state, places.data];
  const gitConfig = [".gitconfig", ".config/git"].map((name) => join(places.home, name));
  const guarded = [
    ...git.flatMap((it) => it.guarded),
    ...gitConfig,
    ...extra.read,
    places.cache,
    scratch,
  ].filter(
    rootOf,
  );
  // What does not exist cannot be mounted over, and a command could then create it.
  for (const dir of [...own, places.cache].filter(rootOf)) privateDir(dir);
  for (const dir of guarded.filter((path) => path.endsWith("/hooks"))) {
    attempt(() => Deno.mkdirSync(dir));
  }

  // One listing costs less than a failed look at each place.
  const inHome = entries(places.home).map(({ name }) => name);
  const credentials = CREDENTIALS.filter((name) =>
    inHome.length === 0 || inHome.includes(name.split("/")[0])
  );
  const hidden = [
    ...credentials.map((name) => join(places.home, name)),
    ...own,
    "/run/user",
    "/run/secrets",
  ];
  const existing = (paths: string[], access: Zone["access"]): Zone[] =>
    paths.filter(stat).map((path) => ({ path: realPath(path), access }));
  const closed = [...existing(guarded, "read"), ...existing(hidden, "none")];

  // A mount point cannot be renamed. Without these, moving a parent aside would free the name.
  const parents = closed.flatMap(({ path }) => {
    const chain: string[] = [];
    for (let dir = dirname(path); dir !== "/" && rootOf(dir); dir = dirname(dir)) chain.push(dir);
    return chain.filter((dir) => !closed.some((zone) => isInside(dir, zone.path)));
  });
  return [...existing([...new Set([...open, ...parents, ...extra.write])], "write"), ...closed]
    .sort((a, b) => a.path.length - b.path.length);
}

/**
 * Git takes its config and hooks from wherever a `commondir` file in its store points. Mounts cannot
 * forbid one new name, so the returned function removes any such file that a command has made.
 */
export function watchGitPointers(places: Places): () => boolean {
  const absent = [places.project, ...places.added].flatMap((root) => gitPaths(root).stores)
    .map((store) => join(store, "commondir"))
    .filter((path) => !stat(path));
  return () => absent.filter((path) => attempt(() => (Deno.removeSync(path), true))).length > 0;
}
