/**
 * What the terminal and editors both show, written once and returned as data: approval prompts,
 * the titles of tool calls, and listings. `cli/` and `acp/` only draw that data or adapt it to
 * their protocol. The slash commands are in `slash/mod.ts`, so that `knack -p` need not load them.
 *
 * @module
 */
export {
  type ActionSummary,
  approvalOptions,
  approvalWarnings,
  type GrantedActions,
  summarizeActions,
} from "./approval.ts";
export { saveAttachment } from "./attachment.ts";
export { approvalMode, AUTO_STAYS_OFF, describeAutoMode } from "./auto_mode.ts";
export { type OutputBlock, type RichSpan, tableBlock, textBlock, type TextTone } from "./blocks.ts";
export { summarizeCall } from "./call_summary.ts";
export {
  agentLabel,
  describeModel,
  displayPath,
  escapeToOneLine,
  formatLocalTime,
} from "./labels.ts";
export { approvalListing, skillListing } from "./listings.ts";
