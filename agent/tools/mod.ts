/**
 * The built-in tools, a file each. Every one returns a plan; none asks for permission itself.
 *
 * @module
 */
import type { Tool } from "../core/mod.ts";
import { offers, type Rule } from "../permit/mod.ts";
import { bash, runScript } from "./bash.ts";
import { editFile } from "./edit_file.ts";
import { glob } from "./glob.ts";
import { grep } from "./grep.ts";
import { readFile } from "./read_file.ts";
import type { Workspace } from "./workspace.ts";
import { writeFile } from "./write_file.ts";

export { askUser } from "./ask_user.ts";
export type { Workspace } from "./workspace.ts";

/** The file and shell tools of one agent, without those that one of its ceilings leaves no use for. */
export function builtinTools(
  workspace: Workspace,
  ceilings: (readonly Rule[] | undefined)[] = [],
): Tool[] {
  const may = (kind: "write" | "edit" | "run"): boolean =>
    ceilings.every((ceiling) => offers(ceiling, kind));
  const { skill } = workspace;
  return [
    readFile(workspace),
    ...may("write") ? [writeFile(workspace)] : [],
    ...may("edit") ? [editFile(workspace)] : [],
    glob(workspace),
    grep(workspace),
    ...may("run") ? [bash(workspace)] : [],
    ...may("run") && skill ? [runScript(workspace, skill)] : [],
  ];
}
