/**
 * The file and shell tools, and `ask_user`. Each returns a plan, and none asks for approval itself.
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
import type { ToolWorkspace } from "./workspace.ts";
import { writeFileTool } from "./write_file.ts";

export { askUserTool } from "./ask_user.ts";
export { readMentionedFiles } from "./mentions.ts";
export type { ToolWorkspace } from "./workspace.ts";

/**
 * The file and shell tools of one agent. `run_script` is listed only for an agent that runs a
 * skill, so that loading a skill does not change the list. `bash` runs the same scripts.
 *
 * @param chain The enclosing skills. A tool is left out if any of their tool restrictions excludes
 * it.
 */
export function createFileAndShellTools(
  workspace: ToolWorkspace,
  chain: readonly ToolRestrictions[] = [],
): { listed: Tool[]; unlisted(): Tool[] } {
  const allows = (capability: Capability): boolean =>
    chain.every((limits) => isToolAvailable(limits, capability));
  const runScript = (): Tool[] => allows("run") ? [runScriptTool(workspace)] : [];
  const listed = [
    ...allows("read") ? [readFileTool(workspace)] : [],
    ...allows("write") ? [writeFileTool(workspace)] : [],
    ...allows("edit") ? [editFileTool(workspace)] : [],
    ...allows("glob") ? [globTool(workspace)] : [],
    ...allows("grep") ? [grepTool(workspace)] : [],
    ...allows("run") ? [bashTool(workspace)] : [],
    ...workspace.skill ? runScript() : [],
  ];
  return { listed, unlisted: runScript };
}
