import * as z from "zod";
import { type Plan, type Tool, toolFromSchema } from "../core/mod.ts";
import { type DecodedText, decodeText, encodingDisplayName, spliceBytes } from "../text/mod.ts";
import { assertSafeToEncode, planFileChange, readOriginal } from "./change.ts";
import { type LocatedFile, locateToWrite, missingFileError, readAction } from "./locate.ts";
import { isAscii } from "./pattern.ts";
import { applySplices, findSplices, type TextEdit } from "./replace.ts";
import type { ToolWorkspace } from "./workspace.ts";

export function editFileTool(workspace: ToolWorkspace): Tool {
  return toolFromSchema({
    name: "edit_file",
    description: "Replace exact text in a file. `old` must occur once, unless `all` is true.",
    schema: z.object({
      path: z.string(),
      old: z.string(),
      new: z.string(),
      all: z.boolean().optional(),
      encoding: z.string().optional(),
    }),
    async plan(input) {
      const located = await locateToWrite(input.path, workspace, true);
      const read = readAction(located);
      try {
        const { actions, run } = planEdit(located, input, workspace);
        return { actions: [read, ...actions], run };
      } catch (error) {
        if (error instanceof Error && workspace.runner.layer.findPrivateCopy(located.path)) {
          error.message +=
            " read_file shows the sandbox's private copy of this file, but edit_file changes the real one.";
        }
        // Even "not found" reveals content, so report the error only once reading is approved.
        return { actions: [read], run: () => Promise.reject(error) };
      }
    },
  });
}

function planEdit(
  located: LocatedFile,
  edit: TextEdit & { encoding?: string },
  workspace: ToolWorkspace,
): Plan {
  const file = readOriginal(located, edit.encoding);
  const { bytes, decoded } = file;
  if (!bytes) throw missingFileError(located);
  if (!decoded) throw new Error(`${file.path} is not text.`);
  const splices = findSplices(decoded.text, edit);
  const added = [...new Set(splices.map(({ text }) => text))].join("");
  if (decoded.hasInvalidBytes && added.includes("\ufffd")) {
    throw new Error(
      "Each \ufffd stands for bytes that are not valid text, which this edit would lose. Edit the text on each side of it separately.",
    );
  }
  if (edit.encoding && !isAscii(added)) assertNamedEncodingFits(decoded, decodeText(bytes));
  assertSafeToEncode(added, decoded);
  const text = applySplices(decoded.text, splices);
  const { encoding } = decoded;
  return planFileChange(
    file,
    { text, bytes: spliceBytes(bytes, decoded, splices), encoding },
    workspace,
  );
}

/** Throws if the bytes contradict the named encoding. Models often say utf-8 out of habit. */
function assertNamedEncodingFits(named: DecodedText, found: DecodedText | undefined): void {
  if (!found || found.text === named.text) return;
  if (found.candidates && (!named.hasInvalidBytes || found.hasInvalidBytes)) return;
  const [wrong, right] = [encodingDisplayName(named.encoding), encodingDisplayName(found.encoding)];
  throw new Error(
    `The file looks like ${right}, not ${wrong}. This edit would mix two encodings, so nothing was changed.`,
  );
}
