import * as z from "zod";
import { defineTool, type Tool } from "../core/mod.ts";
import { globTest, projectFiles, shortPath } from "../disk/mod.ts";
import { collect } from "./collect.ts";
import { pathToRead, type Workspace } from "./workspace.ts";

const MAX_PATHS = 500;

export function glob(workspace: Workspace): Tool {
  return defineTool({
    name: "glob",
    description:
      "List the files that match a pattern such as src/**/*.ts. Skips what .gitignore lists.",
    schema: z.object({ pattern: z.string() }),
    parallel: true,
    plan({ pattern }) {
      const [, folder, rest] = /^((?:[^*?[{/]*\/)*)(.*)$/s.exec(pattern)!;
      const root = pathToRead(folder || ".", workspace);
      function* search(): Generator<string | undefined> {
        const matches = globTest(rest || "**");
        const depth = !rest || rest.includes("**") ? Infinity : rest.split("/").length;
        for (const path of projectFiles(root, depth)) {
          const wanted = matches(shortPath(path, root)) && !workspace.hides(path);
          yield wanted ? shortPath(path, workspace.places.project) : undefined;
        }
      }
      return {
        effects: [{ kind: "read", path: root }],
        run: (signal) => collect(search(), MAX_PATHS, signal),
      };
    },
  });
}
