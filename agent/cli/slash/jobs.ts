/** `/jobs`. */
import { oneLine, UsageError } from "../../core/mod.ts";
import type { CliSession } from "../cli_session.ts";

const MAX_COMMAND = 100;

export async function jobs({ session, context: { ui } }: CliSession, args: string): Promise<void> {
  const running = session.jobs();
  if (!args) {
    ui.table(running.map(({ id, command, network }) => [
      String(id),
      oneLine(command, MAX_COMMAND) + (network ? "  (with network)" : ""),
    ]));
    return ui.print(
      running.length > 0
        ? "/jobs kill ID ends one, and /jobs kill all every one."
        : "No background job is running.",
    );
  }
  const which = /^(?:(?:kill|end|stop)\s+)?(\d+|all)$/.exec(args)?.[1];
  if (!which) throw new UsageError("Write /jobs, /jobs kill ID or /jobs kill all.");
  const ids = which === "all" ? running.map(({ id }) => id) : [Number(which)];
  if (ids.length === 0) return ui.print("No background job is running.");
  for (const id of ids) {
    if (await session.killJob(id)) ui.print(`Ended job ${id}.`);
    else if (which !== "all") throw new UsageError(`There is no job ${id}. /jobs lists them.`);
  }
}
