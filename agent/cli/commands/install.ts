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
import { renderFullDiff } from "../../terminal/diff.ts";
import { fitOnOneLine } from "../../terminal/text.ts";
import { decodeText } from "../../text/mod.ts";
import type { CliContext } from "../context.ts";
import { printPluginSummary, printSkillSummary } from "./skill_summary.ts";

export async function addCommand(context: CliContext, [typed]: string[]): Promise<number> {
  const { places, flags, ui, interrupts } = context;
  const scratch = makeScratchFolder();
  const installs = openInstallStore(places.state);
  const folder = skillInstallDir(places, flags.global);
  const fetched = await interrupts.runCancellable((signal) =>
    fetchSource(typed, places, scratch, signal)
  );
  const { additions, skipped, warnings } = await planInstalls(
    fetched,
    flags.skill ?? [],
    folder,
    installs,
  );

  ui.print(describeFetchedSource(fetched));
  for (const addition of additions) printAddition(context, addition);
  for (const { path, reason } of skipped) {
    ui.print(["yellow", `Skipped ${shortPath(path, fetched.root)}: ${reason}`]);
  }
  for (const warning of warnings) ui.print(["yellow", warning]);
  const fresh = additions.filter(({ changed }) => changed.length > 0);
  if (fresh.length === 0) return 0;
  const count = pluralize(fresh.flatMap(({ skills }) => skills).length, "skill");
  if (!await context.confirm(`Install ${count} in ${context.displayPath(folder)}?`)) {
    return context.declinedExitCode;
  }
  applyInstalls(fresh, installs);
  ui.print(
    `Installed ${fresh.map(({ name }) => name).join(", ")}. Commands and writes still ask first.`,
  );
  return 0;
}

/** An empty folder that is removed when knack ends. */
export function makeScratchFolder(): string {
  const scratch = Deno.makeTempDirSync({ prefix: "knack-add-" });
  globalThis.addEventListener("unload", () => removeTree(scratch));
  return scratch;
}

export function describeFetchedSource({ source, commit }: FetchedSource): string {
  return `From ${source}${commit ? ` at ${commit.slice(0, 12)}` : ""}`;
}

export function printAddition(
  { ui }: CliContext,
  { name, skills, draft, record: install, previous: earlier, changed }: PlannedInstall,
): void {
  if (changed.length === 0) return ui.print(["bold", name], " is up to date: nothing changed.");
  ui.print(["bold", name]);
  if (skills[0].plugin) printPluginSummary(ui, skills, [...draft.files.keys()]);
  else printSkillSummary(ui, skills[0], [...draft.files.keys()]);
  if (earlier && earlier.source !== install.source) {
    ui.print(["yellow", `  It replaces the skill of this name from ${earlier.source}.`]);
  }
  const textOf = (content?: string | Uint8Array): string | null =>
    typeof content === "object" ? decodeText(content)?.text ?? "(binary data)\n" : content ?? null;
  for (const file of earlier ? changed : []) {
    const [before, after] = [
      attempt(() => Deno.readFileSync(join(draft.dir, file))),
      draft.files.get(file)?.content,
    ].map(textOf);
    ui.print([
      "bold",
      `  ${before === null ? "added" : after === null ? "removed" : "changed"}: ${
        fitOnOneLine(file, 500)
      }`,
    ]);
    if (after !== null) ui.printAll(renderFullDiff(before, after));
  }
}

export async function removeCommand(context: CliContext, [name]: string[]): Promise<number> {
  const { places, flags, ui, approvals } = context;
  const folder = skillInstallDir(places, flags.global);
  const dir = findInstalledFolder(name, folder);
  if (!dir) {
    const [elsewhere] = findSkillsByName(name, (await context.findSkills()).skills);
    const hint = !elsewhere
      ? "knack list shows the skills."
      : elsewhere.plugin && isInside(elsewhere.path, realPath(folder))
      ? `It is part of a plugin: knack remove ${elsewhere.plugin.name} takes all of that.`
      : !flags.global && findInstalledFolder(name, skillInstallDir(places, true))
      ? "Add --global for the personal one."
      : `knack does not manage ${
        context.displayPath(elsewhere.path)
      }; disabledSkills in the config switches it off.`;
    throw new UsageError(`There is no skill ${name} in ${context.displayPath(folder)}. ${hint}`);
  }
  const installs = openInstallStore(places.state);
  const source = installs.read().skills[dir]?.source;
  const isLink = Deno.lstatSync(dir).isSymlink;
  ui.print(
    ["bold", context.displayPath(dir)],
    isLink
      ? " is a link. What it points at stays."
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

/** The skill's folder, by the folder's name or else by the skill's. It never lies outside `folder`. */
export function findInstalledFolder(name: string, folder: string): string | undefined {
  const direct = join(folder, name);
  const isSkill = ["SKILL.md", "skill.md"].some((file) => isPathTaken(join(direct, file)));
  if (dirname(direct) === folder && !name.includes("/") && isSkill) return direct;
  const plugins = [direct, join(folder, pluginFolderName(name))];
  const plugin = plugins.find((dir) =>
    dirname(dir) === folder && isPathTaken(join(dir, PLUGIN_MANIFEST))
  );
  if (plugin) return plugin;
  // A plugin's skill may not be taken out of it.
  const except = listDir(folder).map((it) => it.name).filter((it) =>
    isPathTaken(join(folder, it, PLUGIN_MANIFEST))
  );
  const [skill, other] = findSkillsByName(
    name,
    discoverSkills([{ dir: folder, source: "project", except }]).skills,
  );
  const real = realPath(folder);
  return skill && !other && skill.dir !== real && isInside(skill.dir, real)
    ? join(folder, shortPath(skill.dir, real))
    : undefined;
}
