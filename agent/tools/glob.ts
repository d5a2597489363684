import * as z from "zod";
import { type CallInput, type Tool, toolFromSchema } from "../core/mod.ts";
import {
  foldLookalikes,
  globMatcher,
  globPrefixMatcher,
  quoteWithEscapes,
  shortPath,
  stat,
  walkUnignoredFiles,
} from "../fs/mod.ts";
import { collectMatchesWithTimeout } from "./collect.ts";
import { SkippedFiles, type SkipReason } from "./skipped_files.ts";
import { locateToRead, readAction, withNotes } from "./locate.ts";
import type { ToolWorkspace } from "./workspace.ts";

const MAX_PATHS = 500;
const MAX_SIMILAR = 20;

export function globTool(workspace: ToolWorkspace): Tool {
  return toolFromSchema({
    name: "glob",
    description: "List files that match a pattern such as src/**/*.ts. Obeys .gitignore.",
    schema: z.object({ pattern: z.string(), path: z.string().optional() }),
    unlisted: ["path"],
    parallel: true,
    rewrite: (input) => [withPathInPattern(input)],
    plan({ pattern, path }) {
      const [, folder, rest] = /^((?:[^*?[{/]*\/)*)(.*)$/s.exec(pattern)!;
      const root = locateToRead(joinUnlessAbsolute(path, folder) || ".", workspace);
      return {
        actions: [readAction(root)],
        run: async (signal) =>
          withNotes(await list(root.path, rest || "**", workspace, signal), root.note),
      };
    },
  });
}

/** Joins Claude Code's `path` to the pattern for prompts to show, unless it has wildcards. */
function withPathInPattern(input: CallInput): CallInput {
  const { path, pattern, ...rest } = input;
  if (typeof path !== "string" || typeof pattern !== "string" || /[*?[{]/.test(path)) return input;
  return { ...rest, pattern: joinUnlessAbsolute(path, pattern) };
}

function joinUnlessAbsolute(folder: string | undefined, path: string): string {
  return folder && !/^[/~$]/.test(path) ? `${folder.replace(/\/$/, "")}/${path}` : path;
}

async function list(
  root: string,
  pattern: string,
  workspace: ToolWorkspace,
  signal: AbortSignal,
): Promise<string> {
  const skipped = new SkippedFiles(workspace);
  const similar: string[] = [];
  const matches = globMatcher(pattern);
  const mayContainMatch = globPrefixMatcher(pattern);
  // For suggestions, also try brackets as literal characters, as in app/[id]/page.tsx.
  const looseMatchers = [pattern, pattern.replace(/[[\]]/g, "\\$&")].map((it) =>
    globMatcher(foldLookalikes(it))
  );
  const shown = (path: string): string => shortPath(path, workspace.places.project);

  function onSkip(path: string, why: SkipReason): void {
    const couldMatch = stat(path)?.isDirectory ? mayContainMatch : matches;
    if (couldMatch(shortPath(path, root))) skipped.add(why, path);
  }

  /** Records what could explain an empty result: a symlinked folder or a similar name. */
  function recordNearMiss(path: string): void {
    const relative = foldLookalikes(shortPath(path, root));
    if (stat(path)?.isDirectory) onSkip(path, "link");
    else if (similar.length < MAX_SIMILAR && looseMatchers.some((test) => test(relative))) {
      if (!workspace.isReadDenied(path)) similar.push(quoteWithEscapes(shown(path)));
    }
  }

  function* search(): Generator<string | undefined> {
    const depth = pattern.includes("**") ? Infinity : pattern.split("/").length;
    let found = false;
    for (const path of walkUnignoredFiles(root, depth, onSkip)) {
      const fits = matches(shortPath(path, root));
      const wanted = fits && !workspace.isReadDenied(path);
      if (fits && !wanted) skipped.add("denied", path);
      found ||= wanted;
      if (!found) recordNearMiss(path);
      yield wanted ? shown(path) : undefined;
    }
  }

  if (!stat(root)?.isDirectory) return withNotes("No matches.", `There is no folder ${root}.`);
  const paths = await collectMatchesWithTimeout(search(), MAX_PATHS, signal);
  const hasSuggestions = paths.length === 0 && similar.length > 0;
  return skipped.report(
    paths,
    hasSuggestions ? `Only similar names match: ${similar.join(", ")}` : undefined,
  );
}
