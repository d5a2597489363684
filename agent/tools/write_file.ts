import * as z from "zod";
import { type CallInput, type Plan, type Tool, toolFromSchema } from "../core/mod.ts";
import { encodeText, resolveEncodingName, spliceBytes } from "../text/mod.ts";
import {
  assertCanAdd,
  assertSafeToEncode,
  type OriginalFile,
  planFileChange,
  readOriginal,
} from "./change.ts";
import { locateToWrite, readAction } from "./locate.ts";
import { detectLineEnding, withLineEndings } from "./replace.ts";
import type { ToolWorkspace } from "./workspace.ts";

export function writeFileTool(workspace: ToolWorkspace): Tool {
  return toolFromSchema({
    name: "write_file",
    description: "Create a file, with its folders, or replace all of its content.",
    schema: z.object({
      path: z.string(),
      content: z.string(),
      encoding: z.string().optional(),
      append: z.boolean().optional(),
    }),
    unlisted: ["append"],
    rewrite: (input) => [withModeAsAppend(input)],
    async plan({ path, content, encoding, append }) {
      const named = encoding ? resolveEncodingName(encoding) : undefined;
      const file = readOriginal(
        await locateToWrite(path, workspace, append),
        append ? named : undefined,
      );
      try {
        return (append && file.bytes?.length ? planAppend : planWrite)(
          file,
          content,
          named,
          workspace,
        );
      } catch (error) {
        // The error reveals the file's content, so report it only once reading is approved.
        return { actions: [readAction(file)], run: () => Promise.reject(error) };
      }
    },
  });
}

/** Reads `mode` as Python's `open` does. Any other mode stays, and is refused. */
function withModeAsAppend(input: CallInput): CallInput {
  const { mode, ...rest } = input;
  if ("append" in input) return input;
  if (mode === "a" || mode === "append") return { ...rest, append: true };
  return mode === "w" || mode === "write" || mode === "overwrite" ? rest : input;
}

/** Keeps every byte of the file, and adds the content in its encoding and line endings. */
function planAppend(
  file: OriginalFile,
  content: string,
  named: string | undefined,
  workspace: ToolWorkspace,
): Plan {
  const { bytes, decoded } = file;
  if (!bytes || !decoded) throw new Error(`${file.path} is not text, so nothing was appended.`);
  const text = withLineEndings(content, detectLineEnding(decoded.text));
  assertCanAdd(text, bytes, decoded, !!named);
  const end = decoded.text.length;
  return planFileChange(file, {
    text: decoded.text + text,
    bytes: spliceBytes(bytes, decoded, [{ start: end, end, text }]),
    encoding: decoded.encoding,
  }, workspace);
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
