import * as z from "zod";
import { defineTool, type Tool } from "../core/mod.ts";
import { original, planChange, withLineEnds } from "./change.ts";
import { pathToWrite, type Workspace } from "./workspace.ts";

export function writeFile(workspace: Workspace): Tool {
  return defineTool({
    name: "write_file",
    description: "Create a file, with its folders, or replace all of its content.",
    schema: z.object({ path: z.string(), content: z.string() }),
    plan({ path, content }) {
      const file = original(pathToWrite(path, workspace));
      return planChange(file, withLineEnds(content, file.decoded?.text ?? ""), workspace);
    },
  });
}
