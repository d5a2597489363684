/** Listings shared by a slash command and a command-line command. */
import type { Places } from "../fs/mod.ts";
import {
  describeSavedApproval,
  filesChangedSinceApproval,
  type SavedApproval,
} from "../permission/mod.ts";
import type { Skill } from "../skill/mod.ts";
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
 * One numbered line for each saved approval, for `/permissions` and `knack trust`. An approval
 * whose files have changed since it was saved is marked as void.
 */
export async function approvalListing(
  approvals: readonly SavedApproval[],
  places: Places,
): Promise<OutputBlock[]> {
  if (approvals.length === 0) return [textBlock("There are no saved approvals.")];
  const lines: OutputBlock[] = [];
  for (const [index, approval] of approvals.entries()) {
    const changed = (await filesChangedSinceApproval(approval)).slice(0, MAX_CHANGED_FILES_NAMED);
    lines.push(textBlock(
      `${index + 1}. `,
      ["strong", approval.skill?.name ?? "(main agent)"],
      `: ${describeSavedApproval(approval, (path) => displayPath(path, places))}`,
      ["warning", changed.length > 0 ? ` (void: ${changed.join(", ")} changed)` : ""],
    ));
  }
  return lines;
}
