/** `knack list`. */
import { attempt } from "../../core/mod.ts";
import { skillListing } from "../../frontend/mod.ts";
import { instructionWarnings } from "../../instructions/mod.ts";
import { Gate } from "../../permission/mod.ts";
import type { DiscoveryResult } from "../../skill/mod.ts";
import { printBlocks } from "../blocks.ts";
import type { CliContext } from "../context.ts";

/** Prints the discovered skills and agents, then any warnings, then what was skipped and why. */
export async function listCommand(context: CliContext): Promise<number> {
  const { out, flags } = context;
  const discovery = await context.findSkills();
  const { skills, agents, skipped } = discovery;
  const general = generalWarnings(context, discovery);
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
      ...agents.length > 0 && {
        agents: agents.map(({ name, description, path, source, warnings }) => (
          { name, description, path, source, warnings }
        )),
      },
      skipped: skipped.map(({ path, reason }) => ({ path, reason })),
      warnings: general,
    }, 2);
    return 0;
  }
  await printBlocks(out, [skillListing(skills)]);
  if (agents.length > 0) {
    out.print(["bold", "\nAgents"]);
    await printBlocks(out, [skillListing(agents)]);
  }
  const sections = {
    Warnings: [
      ...[...skills, ...agents].flatMap(({ path, warnings }) =>
        warnings.map((warning) => warning.replace(path, () => context.displayPath(path)))
      ),
      ...general,
    ],
    Skipped: skipped.map(({ path, reason }) => `${context.displayPath(path)}: ${reason}`),
  };
  for (const [title, lines] of Object.entries(sections)) {
    if (lines.length > 0) out.print(["bold", `\n${title}\n`], ["yellow", lines.join("\n")]);
  }
  return 0;
}

/**
 * The warnings that belong to no single skill: those about the config, plugins, project
 * instructions and other agents' settings files.
 */
export function generalWarnings(
  context: CliContext,
  { skills, plugins, warnings }: DiscoveryResult,
): string[] {
  const { places } = context;
  // An invalid rule makes `sessionOptions` throw. A listing must still work, without rules.
  const { allow, deny } = attempt(() => context.sessionOptions()) ?? {};
  const skillDirs = skills.map((skill) => skill.pluginRoot ?? skill.root);
  const gate = new Gate({
    places,
    allow,
    deny,
    approver: {},
    readable: () => skillDirs,
    writable: [],
    protectedPaths: () => [],
  });
  return [
    ...warnings,
    ...plugins.flatMap((plugin) => plugin.warnings),
    ...instructionWarnings(places, gate, skillDirs),
  ];
}
