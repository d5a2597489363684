/** `knack add` and `knack remove`. */
import { dirname, join } from "node:path";
import { attempt, pluralize, UsageError } from "../../core/mod.ts";
import { isInside, listDir, realPath, removeTree, shortPath, walkAllFiles } from "../../fs/mod.ts";
import {
  applyInstalls,
  type FetchedSource,
  fetchSource,
  isPathTaken,
  openInstallStore,
  planInstalls,
  type PlannedInstall,
  pluginFolderName,
  skillInstallDir,
} from "../../install/mod.ts";
import { discoverSkills, findSkillsByName, PLUGIN_MANIFEST } from "../../skill/mod.ts";
import { renderDiff } from "../../terminal/diff.ts";
import { fitOnOneLine } from "../../terminal/mod.ts";
import { decodeText } from "../../text/mod.ts";
import type { CliContext } from "../context.ts";
import { printPluginSummary, printSkillSummary } from "./skill_summary.ts";

/** Fetches a folder or git repository, shows what its skills can do, and asks to install them. */
export async function addCommand(context: CliContext, [source]: string[]): Promise<number> {
  const { places, flags, ui, interrupts } = context;
  const scratch = makeScratchFolder();
  const installs = openInstallStore(places.state);
  const folder = skillInstallDir(places, flags.global);
  const fetched = await interrupts.runCancellable((signal) =>
    fetchSource(source, places, scratch, signal, flags.skill)
  );
  const { additions, skipped, warnings } = await planInstalls(
    fetched,
    flags.skill ?? [],
    folder,
    installs,
  );

  ui.print(describeFetchedSource(fetched));
  for (const addition of additions) printPlannedInstall(context, addition);
  for (const { path, reason } of skipped) {
    ui.print(["yellow", `Skipped ${shortPath(path, fetched.root)}: ${reason}`]);
  }
  for (const warning of warnings) ui.print(["yellow", warning]);
  const pending = additions.filter(({ changed }) => changed.length > 0);
  if (pending.length === 0) return 0;
  const count = pluralize(pending.flatMap(({ skills }) => skills).length, "skill");
  if (!await context.confirm(`Install ${count} in ${context.displayPath(folder)}?`)) {
    return context.declinedExitCode;
  }
  applyInstalls(pending, installs);
  ui.print(
    `Installed ${pending.map(({ name }) => name).join(", ")}. Commands and writes still ask first.`,
  );
  return 0;
}

/** Creates an empty temporary folder, which is removed when knack exits. */
export function makeScratchFolder(): string {
  const scratch = Deno.makeTempDirSync({ prefix: "knack-add-" });
  globalThis.addEventListener("unload", () => removeTree(scratch));
  return scratch;
}

/** A heading such as "From owner/repo at 1a2b3c4d5e6f". The commit is left out if there is none. */
export function describeFetchedSource({ source, commit }: FetchedSource): string {
  return `From ${source}${commit ? ` at ${commit.slice(0, 12)}` : ""}`;
}

/** Prints the summary of a skill or plugin to install and, if it replaces one, what changes. */
export function printPlannedInstall(
  { ui }: CliContext,
  { name, skills, draft, record, previous, changed }: PlannedInstall,
): void {
  if (changed.length === 0) return ui.print(["bold", name], " is up to date: nothing changed.");
  ui.print(["bold", name]);
  if (skills[0].plugin) printPluginSummary(ui, skills, [...draft.files.keys()]);
  else printSkillSummary(ui, skills[0], [...draft.files.keys()]);
  if (!previous) return;
  if (previous.source !== record.source) {
    ui.print(["yellow", `  It replaces the skill of this name from ${previous.source}.`]);
  }
  for (const file of changed) {
    const before = diffableText(attempt(() => Deno.readFileSync(join(draft.dir, file))));
    const after = diffableText(draft.files.get(file)?.content);
    const change = before === null ? "added" : after === null ? "removed" : "changed";
    ui.print(["bold", `  ${change}: ${fitOnOneLine(file, 500)}`]);
    if (after !== null) ui.printAll(renderDiff(before, after).full());
  }
}

/** A file's content as text, with a placeholder for binary data. Null if there is no file. */
function diffableText(content?: string | Uint8Array): string | null {
  if (typeof content !== "object") return content ?? null;
  return decodeText(content)?.text ?? "(binary data)\n";
}

/** Deletes a skill or plugin and its saved approvals, after listing its files and asking. */
export async function removeCommand(context: CliContext, [name]: string[]): Promise<number> {
  const { places, flags, ui, approvals } = context;
  const folder = skillInstallDir(places, flags.global);
  const dir = findInstalledFolder(name, folder);
  if (!dir) {
    const hint = await notInstalledHint(context, name, folder);
    throw new UsageError(`There is no skill ${name} in ${context.displayPath(folder)}. ${hint}`);
  }
  const installs = openInstallStore(places.state);
  const source = installs.read().skills[dir]?.source;
  const isLink = Deno.lstatSync(dir).isSymlink;
  ui.print(
    ["bold", context.displayPath(dir)],
    isLink
      ? " is a symlink. Its target will be kept."
      : source
      ? `, from ${source}`
      : " was not installed by knack add, so this may be its only copy.",
  );
  if (!isLink) ui.printAll([...walkAllFiles(dir)].map((file) => [`  ${file}`]));
  if (!await context.confirm("Remove it?")) return context.declinedExitCode;

  const root = realPath(dir);
  approvals.remove(({ skill }) => !!skill && isInside(skill.root, root));
  Deno.removeSync(dir, { recursive: true });
  if (source) installs.update(({ skills: { [dir]: _, ...skills } }) => ({ skills }));
  ui.print(`Removed ${name}, and its saved approvals. Any data that it stored is kept.`);
  return 0;
}

/** What to do about a skill that `knack remove` did not find in `folder`. */
async function notInstalledHint(
  context: CliContext,
  name: string,
  folder: string,
): Promise<string> {
  const [skill] = findSkillsByName(name, (await context.findSkills()).skills);
  if (!skill) return "knack list shows the skills.";
  if (skill.plugin && isInside(skill.path, realPath(folder))) {
    return `It is part of a plugin: knack remove ${skill.plugin.name} removes the whole plugin.`;
  }
  if (!context.flags.global && findInstalledFolder(name, skillInstallDir(context.places, true))) {
    return "Add --global for the personal one.";
  }
  const path = context.displayPath(skill.path);
  return `knack does not manage ${path}; disabledSkills in the config switches it off.`;
}

/**
 * The folder of the skill or plugin `name` inside the skills folder `folder`, matched by folder
 * name first and then by skill name. Undefined if there is no single match. Never a path outside
 * `folder`.
 */
export function findInstalledFolder(name: string, folder: string): string | undefined {
  const direct = join(folder, name);
  const isSkill = ["SKILL.md", "skill.md"].some((file) => isPathTaken(join(direct, file)));
  if (dirname(direct) === folder && !name.includes("/") && isSkill) return direct;
  const plugins = [direct, join(folder, pluginFolderName(name))];
  const plugin = plugins.find((dir) =>
    dirname(dir) === folder && isPathTaken(join(dir, PLUGIN_MANIFEST))
  );
  if (plugin) return plugin;
  // Leave plugins out of the search by skill name, since a plugin is installed and removed whole.
  const except = listDir(folder).map((entry) => entry.name)
    .filter((entry) => isPathTaken(join(folder, entry, PLUGIN_MANIFEST)));
  const [skill, other] = findSkillsByName(
    name,
    discoverSkills([{ dir: folder, source: "project", except }]).skills,
  );
  const real = realPath(folder);
  return skill && !other && skill.dir !== real && isInside(skill.dir, real)
    ? join(folder, shortPath(skill.dir, real))
    : undefined;
}
