import { attempt } from "../../core/mod.ts";
import { instructionWarnings } from "../../instructions/mod.ts";
import { Gate } from "../../permission/mod.ts";
import type { DiscoveryResult, Skill } from "../../skill/mod.ts";
import type { Screen } from "../../terminal/screen.ts";
import { displayWidth, fitOnOneLine } from "../../terminal/text.ts";
import type { CliContext } from "../context.ts";

export async function listCommand(context: CliContext): Promise<number> {
  const { out, flags } = context;
  const found = await context.findSkills();
  const { skills, skipped } = found;
  const general = generalWarnings(context, found);
  if (flags.json) {
    out.json({
      skills: skills.map(({ name, toolName: tool, description, path, source, warnings }) => ({
        name,
        tool,
        description,
        path,
        source,
        warnings,
      })),
      skipped: skipped.map(({ path, reason }) => ({ path, reason })),
      warnings: general,
    }, 2);
    return 0;
  }
  printSkills(out, skills);
  const notes = {
    Warnings: [
      ...skills.flatMap(({ path, warnings }) =>
        warnings.map((it) => it.replace(path, () => context.displayPath(path)))
      ),
      ...general,
    ],
    Skipped: skipped.map(({ path, reason }) => `${context.displayPath(path)}: ${reason}`),
  };
  for (const [title, lines] of Object.entries(notes)) {
    if (lines.length > 0) out.print(["bold", `\n${title}\n`], ["yellow", lines.join("\n")]);
  }
  return 0;
}

/** What is not about one skill: the config, plugins, instruction files and other hosts' settings. */
export function generalWarnings(
  context: CliContext,
  { skills, plugins, warnings }: DiscoveryResult,
): string[] {
  const { places } = context;
  // A slip in a rule stops a run, but need not stop a listing.
  const { allow, deny } = attempt(() => context.sessionOptions()) ?? {};
  const gate = new Gate({
    places,
    allow,
    deny,
    approver: {},
    readable: () => skills.map((skill) => skill.pluginRoot ?? skill.root),
    writable: [],
    guarded: () => [],
  });
  return [
    ...warnings,
    ...plugins.flatMap((it) => it.warnings),
    ...instructionWarnings(places, gate),
  ];
}

export function printSkills(screen: Screen, skills: readonly Skill[]): void {
  if (skills.length === 0) {
    return screen.print(
      "No skill found. knack new NAME starts one, and knack add SOURCE installs some.",
    );
  }
  const names = skills.reduce((widest, skill) => Math.max(widest, displayWidth(skill.name)), 0);
  const room = screen.isTerminal ? Math.max(20, screen.size.columns - names - 13) : 1024;
  screen.table(
    skills.map((
      { name, source, description },
    ) => [["bold", name], ["dim", source], fitOnOneLine(description, room)]),
  );
}
