import * as z from "zod";
import { defineTool, oneLine, type Tool } from "../core/mod.ts";
import {
  attempt,
  isInside,
  looksSecret,
  projectFiles,
  readText,
  realPath,
  shortPath,
  stat,
} from "../disk/mod.ts";
import { collect } from "./collect.ts";
import { pathToRead, type Workspace } from "./workspace.ts";

const MAX_MATCHES = 200;
const MAX_FILE = 32 * 2 ** 20;

export function grep(workspace: Workspace): Tool {
  return defineTool({
    name: "grep",
    description:
      "Find lines that match a regular expression, in the project or under `path`. Skips what .gitignore lists.",
    schema: z.object({ pattern: z.string(), path: z.string().optional() }),
    parallel: true,
    plan({ pattern, path }) {
      const regex = new RegExp(
        pattern.replace(/^\(\?i\)/, ""),
        pattern.startsWith("(?i)") ? "i" : "",
      );
      const root = pathToRead(path || ".", workspace);
      // Leave to read a folder is no leave to read its secrets, or what its links point at.
      const isOpen = (file: string): boolean => {
        const real = attempt(() => realPath(file));
        return !!real && isInside(real, root) && !looksSecret(real) && !workspace.hides(real);
      };
      function* search(): Generator<string | undefined> {
        const info = stat(root);
        if (!info) throw new Error(`${root} does not exist.`);
        for (const file of info.isDirectory ? projectFiles(root) : [root]) {
          const text = file === root
            ? readText(file, 8 * MAX_FILE)
            : isOpen(file) && attempt(() => readText(file, MAX_FILE));
          for (const [index, line] of (text ? text.replace(/\n$/, "").split("\n") : []).entries()) {
            if (regex.test(line)) {
              yield `${shortPath(file, workspace.places.project)}:${index + 1}: ${
                oneLine(line, 300)
              }`;
            }
          }
          yield undefined;
        }
      }
      return {
        effects: [{ kind: "read", path: root }],
        run: (signal) => collect(search(), MAX_MATCHES, signal),
      };
    },
  });
}
