/** `/permissions` and `/auto`. */
import { pluralize, UsageError } from "../../core/mod.ts";
import { isSameApproval } from "../../permission/mod.ts";
import { printGrants } from "../commands/trust.ts";
import type { CliSession } from "../cli_session.ts";

export async function permissions({ context }: CliSession, args: string): Promise<void> {
  const { approvals, ui } = context;
  if (!args) {
    const { allow = [], deny = [] } = context.sessionOptions();
    for (const [label, rules] of [["Allowed", allow], ["Denied", deny]] as const) {
      if (rules.length > 0) {
        ui.print(`${label} by flag or config: ${rules.map((rule) => rule.text).join(", ")}`);
      }
    }
    if (await printGrants(context, ui)) {
      ui.print("/permissions drop N drops one, and /permissions drop all every one.");
    }
    return;
  }
  const which = /^(?:drop|revoke)\s+(\d+|all)$/.exec(args)?.[1];
  const grant = approvals.list()[Number(which) - 1];
  if (!grant && which !== "all") {
    throw new UsageError("Give a number from /permissions, as in: /permissions drop 1");
  }
  ui.print(
    `Dropped ${
      pluralize(approvals.remove((it) => !grant || isSameApproval(it, grant)), "approval")
    }.`,
  );
}

export async function auto({ session, context: { ui } }: CliSession, args: string): Promise<void> {
  if (!["", "on", "off"].includes(args)) {
    throw new UsageError("Write /auto, /auto on or /auto off.");
  }
  const wanted = args ? args === "on" : !session.auto;
  if (await session.setAuto(wanted) !== wanted) {
    throw new UsageError("Auto stays off, since there is no sandbox here. See knack doctor.");
  }
  ui.print(
    wanted
      ? "Auto is on: sandboxed commands without network, and writes in the project, run unasked."
      : "Auto is off: commands and writes are asked about.",
  );
}
