import * as z from "zod";
import {
  errorForUser,
  errorMessage,
  errorWithAdvice,
  type Plan,
  type Tool,
  ToolError,
  toolFromSchema,
} from "../core/mod.ts";
import { spliceBytes } from "../text/mod.ts";
import { assertCanAdd, planFileChange, readOriginal } from "./change.ts";
import { type LocatedFile, locateToWrite, missingFileError, readAction } from "./locate.ts";
import { findReindentedSplices } from "./reindent.ts";
import { applySplices, findSplices, type TextEdit } from "./replace.ts";
import { splitList } from "./split_call.ts";
import type { ToolWorkspace } from "./workspace.ts";

const PRIVATE_COPY =
  "read_file shows the sandbox's private copy of this file, but edit_file changes the real one.";
const REINDENTED =
  "`old` matched only with other indentation, so `new` got the file's indentation.";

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
    rewrite: (input) => splitList(input, "edits", "old"),
    async plan(input, { verbatim }) {
      const located = await locateToWrite(input.path, workspace, true);
      const read = readAction(located);
      try {
        const { actions, run } = planEdit(located, input, workspace, !verbatim);
        return { actions: [read, ...actions], run };
      } catch (error) {
        const failure = workspace.runner.layer.findPrivateCopy(located.path)
          ? new ToolError(`${errorMessage(error)} ${PRIVATE_COPY}`, errorForUser(error))
          : error;
        // Even "not found" reveals content, so report the error only once reading is approved.
        return { actions: [read], run: () => Promise.reject(failure) };
      }
    },
  });
}

function planEdit(
  located: LocatedFile,
  edit: TextEdit & { encoding?: string },
  workspace: ToolWorkspace,
  mayReindent: boolean,
): Plan {
  const file = readOriginal(located, edit.encoding);
  const { bytes, decoded } = file;
  if (!bytes) throw missingFileError(located);
  if (!decoded) throw new Error(`${file.path} is not text.`);
  const reindented = mayReindent ? findReindentedSplices(decoded.text, edit) : undefined;
  const splices = reindented ?? findSplices(decoded.text, edit);
  const added = [...new Set(splices.map(({ text }) => text))].join("");
  if (decoded.hasInvalidBytes && added.includes("\ufffd")) {
    throw errorWithAdvice(
      "Each \ufffd stands for bytes that are not valid text, which this edit would lose.",
      "Edit the text on each side of it separately.",
    );
  }
  assertCanAdd(added, bytes, decoded, !!edit.encoding);
  const text = applySplices(decoded.text, splices);
  const { encoding } = decoded;
  return planFileChange(
    reindented ? { ...file, note: [file.note, REINDENTED].filter(Boolean).join(" ") } : file,
    { text, bytes: spliceBytes(bytes, decoded, splices), encoding },
    workspace,
  );
}
