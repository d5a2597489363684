/** `knack remove`. */
import { dirname, join } from "node:path";
import { UsageError } from "../../core/mod.ts";
import { isInside, listDir, lstat, realPath, shortPath, walkAllFiles } from "../../fs/mod.ts";
import {
  changeLockFile,
  isPathTaken,
  LOCK_FILE_NAME,
  openInstallStore,
  pluginFolderName,
  skillInstallDir,
} from "../../install/mod.ts";
import { discoverSkills, findSkillsByName, isPluginFolder } from "../../skill/mod.ts";
import type { CliContext } from "../context.ts";
import { readProjectLock } from "./install_steps.ts";

/** Deletes a skill or plugin and its saved approvals, after listing its files and asking. */
export async function removeCommand(context: CliContext, [name]: string[]): Promise<number> {
  const { places, flags, ui, approvals } = context;
  const folder = skillInstallDir(places, flags.global);
  const lock = readProjectLock(context);
  const installed = findInstalledFolder(name, folder);
  const entry = lock?.entries.find((it) =>
    installed ? it.dir === installed : [name, pluginFolderName(name)].includes(it.name)
  );
  const dir = installed ?? entry?.dir;
  if (!dir) {
    const hint = await notInstalledHint(context, name, folder);
    throw new UsageError(`There is no skill ${name} in ${context.displayPath(folder)}. ${hint}`);
  }
  const installs = openInstallStore(places.state);
  const record = installs.read().skills[dir];
  printRemoval(context, dir, record?.source ?? entry?.pin?.location.address);
  if (entry) ui.print(`Its entry in ${LOCK_FILE_NAME} will be removed.`);
  if (!await context.confirm("Remove it?")) return context.declinedExitCode;

  await changeLockFile(lock, new Map(entry && [[dir, undefined]]), () => {
    const root = realPath(dir);
    approvals.remove(({ skill }) => !!skill && isInside(skill.root, root));
    if (isPathTaken(dir)) Deno.removeSync(dir, { recursive: true });
  });
  if (record) installs.update(({ skills: { [dir]: _, ...skills } }) => ({ skills }));
  ui.print(`Removed ${name}, and its saved approvals. Any data that it stored is kept.`);
  return 0;
}

function printRemoval(context: CliContext, dir: string, source: string | undefined): void {
  const heading = (text: string): void =>
    context.ui.print(["bold", context.displayPath(dir)], text);
  const info = lstat(dir);
  if (!info) return heading(" is not installed.");
  if (info.isSymlink) return heading(" is a symlink. Its target will be kept.");
  heading(
    source ? `, from ${source}` : " was not installed by knack add, so this may be its only copy.",
  );
  context.ui.printAll([...walkAllFiles(dir)].map((file) => [`  ${file}`]));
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
  const plugin = plugins.find((dir) => dirname(dir) === folder && isPluginFolder(dir));
  if (plugin) return plugin;
  // Leave plugins out of the search by skill name, since a plugin is installed and removed whole.
  const except = listDir(folder).map((entry) => entry.name)
    .filter((entry) => isPluginFolder(join(folder, entry)));
  const [skill, other] = findSkillsByName(
    name,
    discoverSkills([{ dir: folder, source: "project", except }]).skills,
  );
  const real = realPath(folder);
  return skill && !other && skill.dir !== real && isInside(skill.dir, real)
    ? join(folder, shortPath(skill.dir, real))
    : undefined;
}
