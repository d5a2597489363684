/** `knack remove`. */
import { dirname, join } from "node:path";
import { UsageError } from "../../core/mod.ts";
import { escapeToOneLine } from "../../frontend/mod.ts";
import { isInside, listDir, lstat, realPath, shortPath } from "../../fs/mod.ts";
import {
  changeLockFile,
  isPathTaken,
  LOCK_FILE_NAME,
  type LockEntry,
  type LockFile,
  openInstallStore,
  pluginFolderName,
  skillInstallDir,
} from "../../install/mod.ts";
import { discoverSkills, findSkillsByName, isPluginFolder } from "../../skill/mod.ts";
import type { CliContext } from "../context.ts";
import { dropFolderApprovals } from "./drop_approvals.ts";
import { listProjectLevels, readProjectLock } from "./install_steps.ts";

/** Deletes a skill or plugin and its saved approvals, after listing its files and asking. */
export async function removeCommand(context: CliContext, [name]: string[]): Promise<number> {
  const { places, flags, ui } = context;
  const target = findTarget(context, name);
  if (!target) {
    const folder = skillInstallDir(places, flags.global);
    const hint = await notInstalledHint(context, name);
    throw new UsageError(`There is no skill ${name} in ${context.displayPath(folder)}. ${hint}`);
  }
  const { dir, lock, entry } = target;
  const installs = openInstallStore(places.state);
  const record = installs.read().skills[dir];
  const listed = listDeleted(dir);
  printRemoval(context, dir, listed, record?.source ?? entry?.pin?.location.address);
  if (entry) ui.print(`Its entry in ${LOCK_FILE_NAME} will be removed.`);
  if (!await context.confirm("Remove it?")) return context.declinedExitCode;

  await changeLockFile(lock, new Map(entry && [[dir, undefined]]), () => {
    requireNothingUnlisted(dir, listed);
    dropFolderApprovals(context, dir);
    if (isPathTaken(dir)) Deno.removeSync(dir, { recursive: true });
  });
  if (record) installs.update(({ skills: { [dir]: _, ...skills } }) => ({ skills }));
  ui.print(`Removed ${name}, and its saved approvals. Any data that it stored is kept.`);
  return 0;
}

/** The nearest folder or lock file entry that has this name. */
function findTarget(
  context: CliContext,
  name: string,
): { dir: string; lock?: LockFile; entry?: LockEntry } | undefined {
  for (const level of listProjectLevels(context.places)) {
    const lock = readProjectLock(context, level);
    const installed = findInstalledFolder(name, skillInstallDir(level, context.flags.global));
    const entry = lock?.entries.find((it) =>
      installed ? it.dir === installed : [name, pluginFolderName(name)].includes(it.name)
    );
    const dir = installed ?? entry?.dir;
    if (dir) return { dir, lock, entry };
  }
}

function printRemoval(
  context: CliContext,
  dir: string,
  listed: readonly string[],
  source: string | undefined,
): void {
  const heading = (text: string): void =>
    context.ui.print(["bold", context.displayPath(dir)], text);
  const info = lstat(dir);
  if (!info) return heading(" is not installed.");
  if (info.isSymlink) return heading(" is a symlink. Its target will be kept.");
  heading(
    source ? `, from ${source}` : " was not installed by knack add, so this may be its only copy.",
  );
  context.ui.printAll(listed.map((line) => [`  ${escapeToOneLine(line)}`]));
}

/** Throws if `dir` has gained something since the user was shown `listed`. */
function requireNothingUnlisted(dir: string, listed: readonly string[]): void {
  const shown = new Set(listed);
  const added = listDeleted(dir).filter((line) => !shown.has(line)).map(escapeToOneLine);
  if (added.length === 0) return;
  throw new Error(
    `${added.join(", ")} appeared after the files were listed. Nothing was removed. Run it again.`,
  );
}

/** Empty if `dir` is missing, or is a symlink, whose target is kept. */
function listDeleted(dir: string): string[] {
  return lstat(dir)?.isDirectory ? listContents(dir) : [];
}

/** A line for everything that deleting `dir` deletes. A `.git` folder gets one line. */
function listContents(dir: string, prefix = ""): string[] {
  return listDir(dir).flatMap(({ name, isDirectory, isSymlink }) => {
    const path = prefix + name;
    if (isSymlink) return [`${path} (a symlink, whose target is not followed)`];
    if (!isDirectory) return [path];
    if (name === ".git") return [`${path}/ (a git repository, with its commits and stashes)`];
    const inner = listContents(join(dir, name), `${path}/`);
    return inner.length > 0 ? inner : [`${path}/`];
  });
}

/** What to do about a skill that `knack remove` did not find. */
async function notInstalledHint(context: CliContext, name: string): Promise<string> {
  const { places, flags } = context;
  const folders = listProjectLevels(places).map((it) => skillInstallDir(it, flags.global));
  const [skill] = findSkillsByName(name, (await context.findSkills()).skills);
  if (!skill) return "knack list shows the skills.";
  if (skill.plugin && folders.some((folder) => isInside(skill.path, realPath(folder)))) {
    return `It is part of a plugin: knack remove ${skill.plugin.name} removes the whole plugin.`;
  }
  const isInOtherScope = listProjectLevels(places)
    .some((level) => findInstalledFolder(name, skillInstallDir(level, !flags.global)));
  if (isInOtherScope) {
    return flags.global
      ? "Leave out --global for the project's."
      : "Add --global for the personal one.";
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
