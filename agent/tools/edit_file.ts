import * as z from "zod";
import { defineTool, type Effect, type Tool } from "../core/mod.ts";
import { original, planChange, withLineEnds } from "./change.ts";
import { pathToWrite, type Workspace } from "./workspace.ts";

export function editFile(workspace: Workspace): Tool {
  return defineTool({
    name: "edit_file",
    description: "Replace exact text in a file. `old` must occur once, unless `all` is true.",
    schema: z.object({
      path: z.string(),
      old: z.string(),
      new: z.string(),
      all: z.boolean().optional(),
    }),
    plan(input) {
      const read: Effect = { kind: "read", path: pathToWrite(input.path, workspace) };
      try {
        const file = original(read.path);
        if (!file.decoded) {
          throw new Error(`${file.path} ${file.bytes ? "is not text" : "does not exist"}.`);
        }
        const { effects, run } = planChange(file, replace(file.decoded.text, input), workspace);
        return { effects: [read, ...effects], run };
      } catch (error) {
        // Even "not found" tells what a file holds, so the failure waits for leave to read it.
        return { effects: [read], run: () => Promise.reject(error) };
      }
    },
  });
}

function replace(text: string, edit: { old: string; new: string; all?: boolean }): string {
  if (!edit.old) throw new Error("`old` is empty. Give the text to replace, or use write_file.");
  // The model sees LF whatever the file has. Lines that the edit does not touch keep their ends.
  const old = new RegExp(edit.old.split(/\r?\n/).map(RegExp.escape).join("\\r?\\n"), "g");
  const count = text.match(old)?.length ?? 0;
  if (count === 0) throw new Error("`old` was not found. Read the file and copy the text exactly.");
  if (count > 1 && !edit.all) {
    throw new Error(`\`old\` occurs ${count} times. Add lines around it, or set \`all\`.`);
  }
  const replacement = withLineEnds(edit.new, text);
  return text.replace(old, () => replacement);
}
