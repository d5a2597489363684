/** Recognises one skill that a pack ships several times, once in each host's folder. */
import type { SkippedSkill } from "./scan.ts";

/** A host's folder of skills, such as `.cursor/skills` or `codex/skills`. Captures the host. */
const HOST_FOLDER =
  /\/(\.[^/]+|claude(?:-code)?|codex|copilot|cursor|gemini|opencode)(?=\/skills\/)/g;
/** The copies to prefer, best first. The empty name is the copy in plain `skills`. */
const PREFERRED_HOSTS = ["", "agents", "claude", "claude-code"];

/** The host whose folder below `root` holds `path`. Empty if there is none. */
export function findHostFolder(path: string, root: string): string {
  return [...below(path, root).matchAll(HOST_FOLDER)].at(-1)?.[1].replace(/^\./, "") ?? "";
}

/**
 * Keeps one of the skills whose paths below `root` differ only in a host's folder, and appends the
 * others to `skipped`.
 */
export function dropHostCopies<T extends { path: string }>(
  skills: readonly T[],
  root: string,
  skipped: SkippedSkill[],
): T[] {
  const rank = ({ path }: T): number => {
    const index = PREFERRED_HOSTS.indexOf(findHostFolder(path, root));
    return index < 0 ? PREFERRED_HOSTS.length : index;
  };
  const groups = Map.groupBy(skills, ({ path }) => below(path, root).replace(HOST_FOLDER, ""));
  return [...groups.values()].map((group) => {
    const [kept, ...copies] = group.sort((a, b) => rank(a) - rank(b));
    const reason = `it is another host's copy of ${below(kept.path, root).slice(1)}`;
    for (const { path } of copies) skipped.push({ path, reason, isError: false });
    return kept;
  });
}

/** The part of `path` after `root`, with its leading slash. All of a path that is outside. */
function below(path: string, root: string): string {
  return path.startsWith(`${root}/`) ? path.slice(root.length) : path;
}
