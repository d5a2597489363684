/** `knack add` and `knack remove`. */
import { dirname, join } from "node:path";
import { attempt, counted, UsageError } from "../../core/mod.ts";
import { allFiles, entries, isInside, realPath, removeTree, shortPath } from "../../fs/mod.ts";
import {
  type Addition,
  type Fetched,
  fetchSource,
  install,
  isTaken,
  openInstalls,
  planAdditions,
  pluginFolder,
  skillsFolder,
} from "../../install/mod.ts";
import { discover, MANIFEST, skillsNamed } from "../../skill/mod.ts";
import { diffLines } from "../../terminal/diff.ts";
import { fit } from "../../terminal/text.ts";
import { decode } from "../../text/mod.ts";
import type { Context } from "../context.ts";
import { printDeclared, printPlugin } from "./declared.ts";

export async function add(context: Context, [typed]: string[]): Promise<number> {
  const { places, flags, ui, interrupts } = context;
  const scratch = scratchFolder();
  const installs = openInstalls(places.state);
  const folder = skillsFolder(places, flags.global);
  const fetched = await interrupts.during((signal) => fetchSource(typed, places, scratch, signal));
  const { additions, skipped, warnings } = await planAdditions(
    fetched,
    flags.skill ?? [],
    folder,
    installs,
  );

  ui.print(heading(fetched));
  for (const addition of additions) printAddition(context, addition);
  for (const { path, reason } of skipped) {
    ui.print(["yellow", `Skipped ${shortPath(path, fetched.root)}: ${reason}`]);
  }
  for (const warning of warnings) ui.print(["yellow", warning]);
  const fresh = additions.filter(({ changed }) => changed.length > 0);
  if (fresh.length === 0) return 0;
  const count = counted(fresh.flatMap(({ skills }) => skills).length, "skill");
  if (!await context.confirm(`Install ${count} in ${context.short(folder)}?`)) {
    return context.declined;
  }
  install(fresh, installs);
  ui.print(
    `Installed ${fresh.map(({ name }) => name).join(", ")}. Commands and writes still ask first.`,
  );
  return 0;
}

/** An empty folder that is removed when knack ends. */
export function scratchFolder(): string {
  const scratch = Deno.makeTempDirSync({ prefix: "knack-add-" });
  globalThis.addEventListener("unload", () => removeTree(scratch));
  return scratch;
}

export function heading({ source, commit }: Fetched): string {
  return `From ${source}${commit ? ` at ${commit.slice(0, 12)}` : ""}`;
}

export function printAddition(
  { ui }: Context,
  { name, skills, draft, install, earlier, changed }: Addition,
): void {
  if (changed.length === 0) return ui.print(["bold", name], " is up to date: nothing changed.");
  ui.print(["bold", name]);
  if (skills[0].plugin) printPlugin(ui, skills, [...draft.files.keys()]);
  else printDeclared(ui, skills[0], [...draft.files.keys()]);
  if (earlier && earlier.source !== install.source) {
    ui.print(["yellow", `  It replaces the skill of this name from ${earlier.source}.`]);
  }
  const textOf = (content?: string | Uint8Array): string | null =>
    typeof content === "object" ? decode(content)?.text ?? "(binary data)\n" : content ?? null;
  for (const file of earlier ? changed : []) {
    const [before, after] = [
      attempt(() => Deno.readFileSync(join(draft.dir, file))),
      draft.files.get(file)?.content,
    ].map(textOf);
    ui.print([
      "bold",
      `  ${before === null ? "added" : after === null ? "removed" : "changed"}: ${fit(file, 500)}`,
    ]);
    if (after !== null) ui.printAll(diffLines(before, after));
  }
}

export async function remove(context: Context, [name]: string[]): Promise<number> {
  const { places, flags, ui, approvals } = context;
  const folder = skillsFolder(places, flags.global);
  const dir = folderOf(name, folder);
  if (!dir) {
    const [elsewhere] = skillsNamed(name, (await context.findSkills()).skills);
    const hint = !elsewhere
      ? "knack list shows the skills."
      : elsewhere.plugin && isInside(elsewhere.path, realPath(folder))
      ? `It is part of a plugin: knack remove ${elsewhere.plugin.name} takes all of that.`
      : !flags.global && folderOf(name, skillsFolder(places, true))
      ? "Add --global for the personal one."
      : `knack does not manage ${
        context.short(elsewhere.path)
      }; disabledSkills in the config switches it off.`;
    throw new UsageError(`There is no skill ${name} in ${context.short(folder)}. ${hint}`);
  }
  const installs = openInstalls(places.state);
  const source = installs.read().skills[dir]?.source;
  const isLink = Deno.lstatSync(dir).isSymlink;
  ui.print(
    ["bold", context.short(dir)],
    isLink
      ? " is a link. What it points at stays."
      : source
      ? `, from ${source}`
      : " was not installed by knack add, so this may be its only copy.",
  );
  if (!isLink) ui.printAll([...allFiles(dir)].map((file) => [`  ${file}`]));
  if (!await context.confirm("Remove it?")) return context.declined;

  const root = realPath(dir);
  approvals.drop(({ skill }) => !!skill && isInside(skill.root, root));
  Deno.removeSync(dir, { recursive: true });
  if (source) installs.update(({ skills: { [dir]: _, ...skills } }) => ({ skills }));
  ui.print(`Removed ${name}, and its saved approvals. Any data that it stored is kept.`);
  return 0;
}

/** The skill's folder, by the folder's name or else by the skill's. It never lies outside `folder`. */
export function folderOf(name: string, folder: string): string | undefined {
  const direct = join(folder, name);
  const isSkill = ["SKILL.md", "skill.md"].some((file) => isTaken(join(direct, file)));
  if (dirname(direct) === folder && !name.includes("/") && isSkill) return direct;
  const plugins = [direct, join(folder, pluginFolder(name))];
  const plugin = plugins.find((dir) => dirname(dir) === folder && isTaken(join(dir, MANIFEST)));
  if (plugin) return plugin;
  // A plugin's skill may not be taken out of it.
  const except = entries(folder).map((it) => it.name).filter((it) =>
    isTaken(join(folder, it, MANIFEST))
  );
  const [skill, other] = skillsNamed(
    name,
    discover([{ dir: folder, source: "project", except }]).skills,
  );
  const real = realPath(folder);
  return skill && !other && skill.dir !== real && isInside(skill.dir, real)
    ? join(folder, shortPath(skill.dir, real))
    : undefined;
}
