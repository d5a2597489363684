/**
 * Assembles a conversation: a root agent, its subagents, and the Gate, command runner and saved
 * history that they share. Front ends use only {@link Session}.
 *
 * @module
 */
export { flagsToOpen } from "./attendance.ts";
export { identifySkill } from "./skill_identity.ts";
export type { SessionOptions, SkillProfile } from "./options.ts";
export * from "./session.ts";
export {
  BUILT_IN_PREFIX,
  builtInCommandName,
  type KeepCommand,
  parseSlash,
  rejectMistypedName,
} from "./slash.ts";
export type { Attachment } from "./turn.ts";
