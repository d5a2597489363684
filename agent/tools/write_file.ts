import * as z from "zod";
import { type Plan, type Tool, toolFromSchema } from "../core/mod.ts";
import { encode, encodingNamed } from "../text/mod.ts";
import { checkFits, type Original, original, planChange } from "./change.ts";
import { locateToWrite, readingOf } from "./locate.ts";
import { lineEndOf, withLineEnds } from "./replace.ts";
import type { Workspace } from "./workspace.ts";

export function writeFile(workspace: Workspace): Tool {
  return toolFromSchema({
    name: "write_file",
    description: "Create a file, with its folders, or replace all of its content.",
    schema: z.object({ path: z.string(), content: z.string(), encoding: z.string().optional() }),
    plan({ path, content, encoding }) {
      const named = encoding ? encodingNamed(encoding) : undefined;
      const file = original(locateToWrite(path, workspace));
      try {
        return planWrite(file, content, named, workspace);
      } catch (error) {
        // The failure tells what the file holds, so it waits for leave to read it.
        return { actions: [readingOf(file)], run: () => Promise.reject(error) };
      }
    },
  });
}

/** Keeps the file's line ends, and its encoding unless another is named. */
function planWrite(
  file: Original,
  content: string,
  named: string | undefined,
  workspace: Workspace,
): Plan {
  const { decoded } = file;
  const text = withLineEnds(content, decoded && lineEndOf(decoded.text));
  if (decoded && !named) checkFits(text, decoded);
  const encoding = named ?? decoded?.encoding ?? "utf-8";
  const marked = encoding === decoded?.encoding ? decoded.bom : encoding.startsWith("utf-16");
  const bytes = encode({ text, encoding, bom: marked && !text.startsWith("\ufeff") });
  return planChange(file, { text, bytes, encoding }, workspace);
}
