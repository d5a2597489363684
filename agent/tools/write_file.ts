import * as z from "zod";
import { type Plan, type Tool, toolFromSchema } from "../core/mod.ts";
import { encodeText, resolveEncodingName } from "../text/mod.ts";
import { assertSafeToEncode, type OriginalFile, planFileChange, readOriginal } from "./change.ts";
import { locateToWrite, readAction } from "./locate.ts";
import { detectLineEnding, withLineEndings } from "./replace.ts";
import type { ToolWorkspace } from "./workspace.ts";

export function writeFileTool(workspace: ToolWorkspace): Tool {
  return toolFromSchema({
    name: "write_file",
    description: "Create a file, with its folders, or replace all of its content.",
    schema: z.object({ path: z.string(), content: z.string(), encoding: z.string().optional() }),
    async plan({ path, content, encoding }) {
      const named = encoding ? resolveEncodingName(encoding) : undefined;
      const file = readOriginal(await locateToWrite(path, workspace));
      try {
        return planWrite(file, content, named, workspace);
      } catch (error) {
        // The error reveals the file's content, so report it only once reading is approved.
        return { actions: [readAction(file)], run: () => Promise.reject(error) };
      }
    },
  });
}

/** Preserves the file's line endings, and its encoding unless the call names another. */
function planWrite(
  file: OriginalFile,
  content: string,
  named: string | undefined,
  workspace: ToolWorkspace,
): Plan {
  const { decoded } = file;
  const text = withLineEndings(content, decoded && detectLineEnding(decoded.text));
  if (decoded && !named) assertSafeToEncode(text, decoded);
  const encoding = named ?? decoded?.encoding ?? "utf-8";
  const hasBom = encoding === decoded?.encoding ? decoded.bom : encoding.startsWith("utf-16");
  const bytes = encodeText({ text, encoding, bom: hasBom && !text.startsWith("\ufeff") });
  return planFileChange(file, { text, bytes, encoding }, workspace);
}
