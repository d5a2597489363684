import * as z from "zod";
import { type Plan, type Tool, toolFromSchema } from "../core/mod.ts";
import { decode, type Decoded, spliceBytes, titleOf } from "../text/mod.ts";
import { checkFits, original, planChange } from "./change.ts";
import { type Located, locateToWrite, missing, readingOf } from "./locate.ts";
import { isAscii } from "./pattern.ts";
import { applySplices, type Edit, findSplices } from "./replace.ts";
import type { Workspace } from "./workspace.ts";

export function editFile(workspace: Workspace): Tool {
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
    plan(input) {
      const located = locateToWrite(input.path, workspace);
      const read = readingOf(located);
      try {
        const { actions, run } = planEdit(located, input, workspace);
        return { actions: [read, ...actions], run };
      } catch (error) {
        // Even "not found" tells what a file holds, so the failure waits for leave to read it.
        return { actions: [read], run: () => Promise.reject(error) };
      }
    },
  });
}

function planEdit(
  located: Located,
  edit: Edit & { encoding?: string },
  workspace: Workspace,
): Plan {
  const file = original(located, edit.encoding);
  const { bytes, decoded } = file;
  if (!bytes) throw missing(located);
  if (!decoded) throw new Error(`${file.path} is not text.`);
  const splices = findSplices(decoded.text, edit);
  const added = [...new Set(splices.map(({ text }) => text))].join("");
  if (decoded.strays && added.includes("\ufffd")) {
    throw new Error(
      "Each \ufffd stands for bytes that are not valid text, which this edit would lose. Edit the text on each side of it separately.",
    );
  }
  if (edit.encoding && !isAscii(added)) checkNamed(decoded, decode(bytes));
  checkFits(added, decoded);
  const text = applySplices(decoded.text, splices);
  const { encoding } = decoded;
  return planChange(
    file,
    { text, bytes: spliceBytes(bytes, decoded, splices), encoding },
    workspace,
  );
}

/** Models name utf-8 out of habit, so a name counts only where the bytes do not speak against it. */
function checkNamed(named: Decoded, found: Decoded | undefined): void {
  if (!found || found.text === named.text) return;
  if (found.readings && (!named.strays || found.strays)) return;
  const [wrong, right] = [titleOf(named.encoding), titleOf(found.encoding)];
  throw new Error(
    `The file looks like ${right}, not ${wrong}. This edit would mix two encodings, so nothing was changed.`,
  );
}
