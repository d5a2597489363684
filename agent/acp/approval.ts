/** Adapts the approval prompt of `frontend/` to the parts of an ACP permission request. */
import type { PermissionOption, ToolCallContent } from "@agentclientprotocol/sdk";
import { oneLine, type WriteAction } from "../core/mod.ts";
import {
  type ActionSummary,
  approvalOptions,
  type GrantedActions,
  summarizeActions,
} from "../frontend/mod.ts";
import type { ApprovalAnswer, ApprovalRequest } from "../permission/mod.ts";
import { escapeInvisible } from "../text/mod.ts";
import { joinSpans, literalContent } from "./markdown.ts";

/** A file longer than this, before or after the change, is not sent to the editor as a diff. */
const MAX_DIFF_CHARS = 4 * 2 ** 20;

/** A button of a permission request, whose id is the answer that it gives. */
export type ChoiceOption = PermissionOption & { optionId: ApprovalAnswer["choice"] };

/** The buttons for a request: allow once, any broader options that it offers, and refuse. */
export function permissionOptions(request: ApprovalRequest): ChoiceOption[] {
  return [
    { optionId: "yes", name: "Allow", kind: "allow_once" },
    ...approvalOptions(request).map(({ choice, label }): ChoiceOption => (
      { optionId: choice, name: capitalize(oneLine(label)), kind: "allow_always" }
    )),
    { optionId: "no", name: "Refuse", kind: "reject_once" },
  ];
}

/** The actions as a tool call's content: a diff for each write, and literal text for the rest. */
export function actionContent(actions: GrantedActions): ToolCallContent[] {
  return summarizeActions(actions).map((summary) =>
    summary.write ? diffContent(summary.write) : literalContent(summaryText(summary))
  );
}

/**
 * A prefix such as `[WITH NETWORK] ` for the title of a permission request, since some editors show
 * only the title. Empty unless a command reaches beyond the sandbox.
 */
export function titleBadges(actions: GrantedActions): string {
  const badges = new Set(summarizeActions(actions).flatMap((summary) => summary.badges ?? []));
  return badges.size > 0 ? `[${[...badges].join(", ")}] ` : "";
}

function summaryText({ intent, quoted, notes = [] }: ActionSummary): string {
  return [
    capitalize(intent) + (quoted ? ":" : ""),
    ...(quoted ?? []).map(([prefix, text]) => prefix + text),
    ...notes.length > 0 ? ["", ...notes.map(joinSpans)] : [],
  ].join("\n");
}

function diffContent({ path, before, after }: WriteAction): ToolCallContent {
  const oldLength = before?.length ?? 0;
  if (Math.max(oldLength, after.length) <= MAX_DIFF_CHARS) {
    return { type: "diff", path, oldText: before, newText: after };
  }
  const sizes = `${oldLength} characters before, ${after.length} after`;
  return literalContent(`The change to ${escapeInvisible(path)} is too large to show: ${sizes}.`);
}

/** Makes the first letter upper case, for a phrase that stands on its own. */
export function capitalize(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
