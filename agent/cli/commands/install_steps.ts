/** The steps that `knack add`, `knack update` and `knack remove` share. */
import { join } from "node:path";
import { attempt, pluralize } from "../../core/mod.ts";
import { dirsUpToGitRoot, type Places, removeTree } from "../../fs/mod.ts";
import {
  type FetchedSource,
  isPathTaken,
  type LockFile,
  type PlannedInstall,
  readLockFile,
  skillInstallDir,
} from "../../install/mod.ts";
import { renderDiff } from "../../terminal/diff.ts";
import { fitOnOneLine } from "../../terminal/mod.ts";
import { decodeText } from "../../text/mod.ts";
import type { CliContext } from "../context.ts";
import { printPluginSummary, printSkillSummary } from "./skill_summary.ts";

/**
 * The working folder and its ancestors up to the git root, nearest first. Each can have skills and
 * a lock file. As an ancestor, the home folder is left out: its skills are the personal ones.
 */
export function listProjectLevels(places: Places): Places[] {
  return dirsUpToGitRoot(places.project)
    .filter((dir) => dir === places.project || dir !== places.home)
    .map((project) => ({ ...places, project }));
}

/** A folder's lock file, which `--global` leaves alone. Throws if it is damaged or too new. */
export function readProjectLock({ flags }: CliContext, level: Places): LockFile | undefined {
  return flags.global ? undefined : readLockFile(level.project, skillInstallDir(level));
}

/** What is being installed, for a question: "3 skills", or "1 skill and 1 plugin". */
export function countInstalls(installs: readonly PlannedInstall[]): string {
  const skills = installs.flatMap((it) => it.skills).length;
  const plugins = installs.filter((it) => it.skills.length === 0).length;
  return [skills && pluralize(skills, "skill"), plugins && pluralize(plugins, "plugin")]
    .filter(Boolean).join(" and ");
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
  install: PlannedInstall,
): void {
  const { name, skills, plugin, draft, record, previous, changed } = install;
  if (changed.length === 0) return ui.print(["bold", name], " is up to date: nothing changed.");
  ui.print(["bold", name]);
  if (plugin) printPluginSummary(ui, { ...install, plugin }, [...draft.files.keys()]);
  else printSkillSummary(ui, skills[0], [...draft.files.keys()]);
  if (!previous) return;
  if (previous.source !== record.source) {
    ui.print(["yellow", `  It replaces the skill of this name from ${previous.source}.`]);
  }
  for (const file of changed) {
    if (previous.files[file] === record.files[file] && isPathTaken(join(draft.dir, file))) {
      ui.print(["bold", `  made executable: ${fitOnOneLine(file, 500)}`]);
      continue;
    }
    const before = diffableText(attempt(() => Deno.readFileSync(join(draft.dir, file))));
    const after = diffableText(draft.files.get(file)?.content);
    const absent = previous.files[file] ? "restored" : "added";
    const change = after === null ? "removed" : before === null ? absent : "changed";
    ui.print(["bold", `  ${change}: ${fitOnOneLine(file, 500)}`]);
    if (after !== null) ui.printAll(renderDiff(before, after, { screen: ui, path: file }).full());
  }
}

/** A file's content as text, with a placeholder for binary data. Null if there is no file. */
function diffableText(content?: string | Uint8Array): string | null {
  if (typeof content !== "object") return content ?? null;
  return decodeText(content)?.text ?? "(binary data)\n";
}
