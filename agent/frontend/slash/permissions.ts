/** Commands about what runs without approval. */
import { pluralize, UsageError } from "../../core/mod.ts";
import { isSameApproval } from "../../permission/mod.ts";
import { AUTO_IS_ON, AUTO_STAYS_OFF } from "../auto_mode.ts";
import { textBlock } from "../blocks.ts";
import { approvalListing } from "../listings.ts";
import type { SlashCommand, SlashContext } from "./command.ts";

export const PERMISSION_COMMANDS: SlashCommand[] = [
  {
    name: "permissions",
    argumentHint: "[drop N|all]",
    description: "list approvals, or drop them",
    run: (context, args) => args ? dropApprovals(context, args) : listPermissions(context),
  },
  {
    name: "auto",
    argumentHint: "[on|off]",
    description:
      "run sandboxed commands and project edits unasked; installed packages, build output and git's history cannot be undone",
    run: setAutoMode,
  },
];

async function listPermissions({ options, session, show }: SlashContext): Promise<void> {
  const { allow = [], deny = [], approvals, places } = options;
  for (const [label, rules] of [["Allowed", allow], ["Denied", deny]] as const) {
    if (rules.length === 0) continue;
    show(textBlock(`${label} by flag or config: ${rules.map((rule) => rule.text).join(", ")}`));
  }
  const saved = approvals?.list() ?? [];
  const grants = session.grants.list();
  show(...await approvalListing(saved, places, grants));
  if (saved.length + grants.length > 0) {
    show(textBlock("Drop one with /permissions drop N, or all with /permissions drop all."));
  }
}

function dropApprovals(
  { options: { approvals }, session, show }: SlashContext,
  args: string,
): void {
  const target = /^(?:drop|revoke)\s+(\d+|all)$/.exec(args)?.[1];
  const isAll = target === "all";
  const saved = approvals?.list() ?? [];
  const approval = saved[Number(target) - 1];
  const grant = session.grants.list()[Number(target) - 1 - saved.length];
  if (!approval && !grant && !isAll) {
    throw new UsageError("Give a number from /permissions, as in: /permissions drop 1");
  }
  const count = session.grants.remove((it) => isAll || it === grant) +
    (approvals?.remove((it) => isAll || (!!approval && isSameApproval(it, approval))) ?? 0);
  show(textBlock(`Dropped ${pluralize(count, "approval")}.`));
}

/** Without an argument, toggles the mode. */
async function setAutoMode({ session, show }: SlashContext, args: string): Promise<void> {
  if (!["", "on", "off"].includes(args)) {
    throw new UsageError("Write /auto, /auto on or /auto off.");
  }
  const turnOn = args ? args === "on" : !session.auto.isOn;
  if (await session.auto.set(turnOn) !== turnOn) throw new UsageError(AUTO_STAYS_OFF);
  show(textBlock(turnOn ? AUTO_IS_ON : "Auto is off: commands and writes need approval."));
}
