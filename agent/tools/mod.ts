/**
 * The built-in tools, a file each. Every one returns a plan; none asks for permission itself.
 *
 * @module
 */
import type { Capability, Tool } from "../core/mod.ts";
import { isToolAvailable, type ToolRestrictions } from "../permission/mod.ts";
import { bashTool, runScriptTool } from "./bash.ts";
import { editFileTool } from "./edit_file.ts";
import { globTool } from "./glob.ts";
import { grepTool } from "./grep.ts";
import { readFileTool } from "./read_file.ts";
import { skillFolders, type Workspace } from "./workspace.ts";
import { writeFileTool } from "./write_file.ts";

export { askUserTool } from "./ask_user.ts";
export { readMentionedFiles } from "./mentions.ts";
export type { Workspace } from "./workspace.ts";

/** The file and shell tools of one agent, without those that the limits of a skill around it leave no use for. */
export function createFileAndShellTools(
  workspace: Workspace,
  chain: readonly ToolRestrictions[] = [],
): Tool[] {
  const may = (use: Capability): boolean => chain.every((limits) => isToolAvailable(limits, use));
  return [
    ...may("read") ? [readFileTool(workspace)] : [],
    ...may("write") ? [writeFileTool(workspace)] : [],
    ...may("edit") ? [editFileTool(workspace)] : [],
    ...may("glob") ? [globTool(workspace)] : [],
    ...may("grep") ? [grepTool(workspace)] : [],
    ...may("run") ? [bashTool(workspace)] : [],
    ...may("run") && skillFolders(workspace).length > 0 ? [runScriptTool(workspace)] : [],
  ];
}
