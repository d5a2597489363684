/** The commands that fit no other topic. */
import { oneLine, UsageError } from "../../core/mod.ts";
import { type RichSpan, tableBlock, textBlock } from "../blocks.ts";
import type { SlashCommand, SlashContext } from "./command.ts";

const MAX_JOB_COMMAND_CHARS = 100;
const NO_JOBS = "No background job is running.";

export const GENERAL_COMMANDS: SlashCommand[] = [
  { name: "help", description: "list the commands", run: showHelp },
  {
    name: "jobs",
    argumentHint: "[kill ID|all]",
    description: "list background jobs, or end them",
    run: (context, args) => args ? killJobs(context, args) : listJobs(context),
  },
];

function showHelp({ commands, extraHelp, show }: SlashContext): void {
  const row = (usage: string, description: string): RichSpan[] => [usage, ["muted", description]];
  show(tableBlock([
    row("/SKILL [ARGS]", "call a skill"),
    ...commands.map((it) => row(`/${it.name} ${it.argumentHint ?? ""}`, it.description)),
    ...(extraHelp?.keys ?? []).map(([key, description]) => row(key, description)),
  ]));
  if (extraHelp) show(textBlock(`\n${extraHelp.note}`));
}

function listJobs({ session, show }: SlashContext): void {
  const rows = session.jobs().map(({ id, command, network, hosts }) => {
    const reach = network ? "with network" : hosts?.length && `reaches only ${hosts.join(", ")}`;
    return [String(id), oneLine(command, MAX_JOB_COMMAND_CHARS) + (reach ? `  (${reach})` : "")];
  });
  if (rows.length === 0) return show(textBlock(NO_JOBS));
  show(tableBlock(rows), textBlock("End one with /jobs kill ID, or all with /jobs kill all."));
}

async function killJobs({ session, show }: SlashContext, args: string): Promise<void> {
  const target = /^(?:(?:kill|end|stop)\s+)?(\d+|all)$/.exec(args)?.[1];
  if (!target) throw new UsageError("Write /jobs, /jobs kill ID or /jobs kill all.");
  const ids = target === "all" ? session.jobs().map(({ id }) => id) : [Number(target)];
  if (ids.length === 0) return show(textBlock(NO_JOBS));
  for (const id of ids) {
    if (await session.killJob(id)) show(textBlock(`Ended job ${id}.`));
    else if (target !== "all") throw new UsageError(`There is no job ${id}. /jobs lists them.`);
  }
}
