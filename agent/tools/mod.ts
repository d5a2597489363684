/**
 * The built-in tools, a file each. Every one returns a plan; none asks for permission itself.
 *
 * @module
 */
import type { Capability, Tool } from "../core/mod.ts";
import { type Limits, offers } from "../permission/mod.ts";
import { bash, runScript } from "./bash.ts";
import { editFile } from "./edit_file.ts";
import { glob } from "./glob.ts";
import { grep } from "./grep.ts";
import { readFile } from "./read_file.ts";
import { skillFolders, type Workspace } from "./workspace.ts";
import { writeFile } from "./write_file.ts";

export { askUser } from "./ask_user.ts";
export { attachments } from "./attach.ts";
export type { Workspace } from "./workspace.ts";

/** The file and shell tools of one agent, without those that the limits of a skill around it leave no use for. */
export function builtinTools(
  workspace: Workspace,
  chain: readonly Limits[] = [],
): Tool[] {
  const may = (use: Capability): boolean => chain.every((limits) => offers(limits, use));
  return [
    ...may("read") ? [readFile(workspace)] : [],
    ...may("write") ? [writeFile(workspace)] : [],
    ...may("edit") ? [editFile(workspace)] : [],
    ...may("glob") ? [glob(workspace)] : [],
    ...may("grep") ? [grep(workspace)] : [],
    ...may("run") ? [bash(workspace)] : [],
    ...may("run") && skillFolders(workspace).length > 0 ? [runScript(workspace)] : [],
  ];
}
