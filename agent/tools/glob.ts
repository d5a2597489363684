import * as z from "zod";
import { defineTool, type Tool } from "../core/mod.ts";
import {
  asSkimmed,
  globTest,
  leadsToMatch,
  projectFiles,
  shortPath,
  spelledOut,
  stat,
} from "../disk/mod.ts";
import { collect } from "./collect.ts";
import { Gaps } from "./gaps.ts";
import { locateToRead, readingOf, withNotes } from "./locate.ts";
import type { Workspace } from "./workspace.ts";

const MAX_PATHS = 500;
const MAX_SIMILAR = 20;

export function glob(workspace: Workspace): Tool {
  return defineTool({
    name: "glob",
    description:
      "List the files that match a pattern such as src/**/*.ts. Skips what .gitignore lists.",
    schema: z.object({ pattern: z.string() }),
    parallel: true,
    plan({ pattern }) {
      const [, folder, rest] = /^((?:[^*?[{/]*\/)*)(.*)$/s.exec(pattern)!;
      const root = locateToRead(folder || ".", workspace);
      return {
        effects: [readingOf(root)],
        run: async (signal) =>
          withNotes(await list(root.path, rest || "**", workspace, signal), root.note),
      };
    },
  });
}

async function list(
  root: string,
  pattern: string,
  workspace: Workspace,
  signal: AbortSignal,
): Promise<string> {
  const gaps = new Gaps(workspace);
  const similar: string[] = [];

  function* search(): Generator<string | undefined> {
    const [matches, nearly] = [globTest(pattern), globTest(asSkimmed(pattern))];
    const leadsOn = leadsToMatch(pattern);
    const couldMatch = (path: string): boolean =>
      (stat(path)?.isDirectory ? leadsOn : matches)(shortPath(path, root));
    const depth = pattern.includes("**") ? Infinity : pattern.split("/").length;
    let found = false;
    for (
      const path of projectFiles(root, depth, (it, why) => couldMatch(it) && gaps.add(why, it))
    ) {
      const [relative, shown] = [shortPath(path, root), shortPath(path, workspace.places.project)];
      const wanted = matches(relative) && !workspace.hides(path);
      found ||= wanted;
      const isSimilar = !found && similar.length < MAX_SIMILAR && nearly(asSkimmed(relative));
      if (isSimilar && !workspace.hides(path)) similar.push(spelledOut(shown));
      yield wanted ? shown : undefined;
    }
  }

  if (!stat(root)?.isDirectory) return withNotes("No matches.", `There is no folder ${root}.`);
  const paths = await collect(search(), MAX_PATHS, signal);
  const offer = paths.length === 0 && similar.length > 0;
  return offer ? `Only similar names match: ${similar.join(", ")}` : gaps.report(paths);
}
