/**
 * The slash commands that every front end has. To add one, add an entry to the list in the file
 * for its topic: `/help`, completion and the editor's menu are all derived from these lists.
 *
 * @module
 */
import type { SlashCommand } from "./command.ts";
import { GENERAL_COMMANDS } from "./general.ts";
import { MCP_COMMAND } from "./mcp.ts";
import { MODEL_COMMANDS } from "./model.ts";
import { PERMISSION_COMMANDS } from "./permissions.ts";
import { SKILL_COMMANDS } from "./skills.ts";
import { STATUS_COMMAND } from "./status.ts";
import { DIFF_AND_UNDO_COMMANDS } from "./undo.ts";

export type { ModelSelector, SlashCommand, SlashCommandInfo, SlashContext } from "./command.ts";
export { announceSwitch, DEFAULT_EFFORT, setEffort, switchModel } from "./model.ts";
export { findSlashCommand, listSlashCommands, rejectMistypedSlash } from "./lookup.ts";

/** The commands shared by the terminal and editors, in the order of `/help`. */
export const SLASH_COMMANDS: readonly SlashCommand[] = [
  ...GENERAL_COMMANDS,
  STATUS_COMMAND,
  ...MODEL_COMMANDS,
  ...PERMISSION_COMMANDS,
  ...DIFF_AND_UNDO_COMMANDS,
  MCP_COMMAND,
  ...SKILL_COMMANDS,
];
