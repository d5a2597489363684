/** Listings shared by a slash command and a command-line command. */
import type { Places } from "../fs/mod.ts";
import {
  type AccessGrant,
  describeSavedApproval,
  filesChangedSinceApproval,
  type SavedApproval,
} from "../permission/mod.ts";
import type { Skill } from "../skill/mod.ts";
import { describeGrantedAccess } from "./approval.ts";
import { type OutputBlock, textBlock } from "./blocks.ts";
import { displayPath } from "./labels.ts";

const MAX_CHANGED_FILES_NAMED = 5;

/** A table of each skill's name, source and description, for `/skills` and `knack list`. */
export function skillListing(skills: readonly Skill[]): OutputBlock {
  if (skills.length === 0) {
    return textBlock(
      "No skill found. Create one with knack new NAME, or install some with knack add SOURCE.",
    );
  }
  return {
    type: "table",
    rows: skills.map((
      skill,
    ) => [["strong", skill.name], ["muted", skill.source], skill.description]),
    truncate: true,
  };
}

/**
 * One numbered line for each saved approval and then each grant of the conversation, for
 * `/permissions` and `knack trust`. One whose files have changed since is marked as void.
 */
export async function approvalListing(
  approvals: readonly SavedApproval[],
  places: Places,
  grants: readonly AccessGrant[] = [],
): Promise<OutputBlock[]> {
  const shorten = (path: string): string => displayPath(path, places);
  const describeGrant = ({ hosts, open, lent }: AccessGrant): string =>
    `may ${describeGrantedAccess(hosts, [...open, ...lent].map(shorten))}, in this conversation`;
  const entries = [
    ...approvals.map((approval) => ({
      ...approval,
      text: describeSavedApproval(approval, shorten),
    })),
    ...grants.map((grant) => ({ ...grant, text: describeGrant(grant) })),
  ];
  if (entries.length === 0) return [textBlock("There are no saved approvals.")];
  const lines: OutputBlock[] = [];
  for (const [index, entry] of entries.entries()) {
    const changed = (await filesChangedSinceApproval(entry)).slice(0, MAX_CHANGED_FILES_NAMED);
    lines.push(textBlock(
      `${index + 1}. `,
      ["strong", entry.skill?.name ?? "(main agent)"],
      `: ${entry.text}`,
      ["warning", changed.length > 0 ? ` (void: ${changed.join(", ")} changed)` : ""],
    ));
  }
  return lines;
}
