import { shortPath } from "../fs/mod.ts";
import type { ExclusionReason } from "./entry.ts";
import type { Snapshot } from "./scan.ts";

const MAX_NAMED = 5;

export const EXCLUSION_LABELS: Record<ExclusionReason, string> = {
  large: "too large",
  unreadable: "unreadable",
  ignored: "ignored by git",
  installed: "installed or generated",
  private: "credentials or a program's own",
  git: "git's own",
};

/** What a snapshot left out: a line for each reason, which names the first few paths. */
export function describeExclusions({ entries }: Snapshot, project: string): string[] {
  const leftOut = Map.groupBy(
    entries.entries().filter(([, it]) => it.leftOut),
    ([, it]) => it.leftOut,
  );
  return Object.entries(EXCLUSION_LABELS).flatMap(([reason, why]) => {
    const names = (leftOut.get(reason as ExclusionReason) ?? [])
      .map(([path, { kind }]) => shortPath(path, project) + (kind === "folder" ? "/" : ""))
      .sort(compareByDepth);
    const more = names.length > MAX_NAMED ? ` and ${names.length - MAX_NAMED} more` : "";
    return names.length > 0 ? [`${names.slice(0, MAX_NAMED).join(", ")}${more} (${why})`] : [];
  });
}

export function compareByDepth(a: string, b: string): number {
  return a.split("/").length - b.split("/").length || (a < b ? -1 : 1);
}
