/** Describes a skill's files to the agent that runs or loads it. */
import { join } from "node:path";
import { attempt } from "../core/mod.ts";
import { readText, stat, walkAllFiles } from "../fs/mod.ts";
import type { Skill } from "../skill/mod.ts";

const MAX_SCANNED = 2000;
const MAX_LISTED = 60;
/** A folder with more files than this that the body does not name is listed as one entry. */
const MAX_IN_FOLDER = 12;

const RELATIVE = "Its files, which you can read and run by these relative paths:";
const SHARED =
  "Another skill of yours has files of these names too, so give the full path for either skill's:";

const SCRIPT = /\.(py|sh|bash|zsh|[cm]?js|[cm]?ts|rb|pl|go|php|ps1|r|lua|swift)$/i;
/** Files that are left out of the list: metadata, licences, lock files and installed packages. */
const UNLISTED = [
  /^(skill\.md$|evals\/|agents\/openai\.yaml$)/i,
  /(^|\/)(\.|(node_modules|__pycache__)\/|__init__\.py$)/,
  /(^|\/)(licen[cs]e|copying|notice|changelog)(\.\w+)?$/i,
  /(\.lock|-lock\.(json|yaml)|\.pyc)$/,
];

function listSkillFiles({ dir, isCommandFile }: Skill): string[] {
  if (isCommandFile) return [];
  return walkAllFiles(dir).filter((name) => !UNLISTED.some((it) => it.test(name))).take(MAX_SCANNED)
    .toArray();
}

/** Whether a skill has any file that looks runnable, by its folder, extension or execute bit. */
export function hasScripts(skill: Skill): boolean {
  const isProgram = (name: string): boolean =>
    !name.includes(".") && !!((stat(join(skill.dir, name))?.mode ?? 0) & 0o111);
  return listSkillFiles(skill).some((name) =>
    /^(scripts|bin)\//.test(name) || SCRIPT.test(name) || isProgram(name)
  );
}

/** Whether a skill uses `${CLAUDE_PLUGIN_ROOT}` for a file that it lacks, as a tutorial would. */
function hasPluginRootExamples({ path, pluginRoot, dir }: Skill): boolean {
  const uses = attempt(() => readText(path))?.matchAll(/\$\{CLAUDE_PLUGIN_ROOT\}(\/[\w/-]+\.\w+)/g);
  return !!uses?.some(([, file]) => !stat((pluginRoot ?? dir) + file));
}

/**
 * The skill's folder and file list, for a prompt. Files that the body names come first, then
 * scripts.
 *
 * @param others The folders of the agent's other skills. A name that they share is listed by its
 * full path.
 */
export function describeSkillFolder(
  skill: Skill,
  body: string,
  others: readonly string[] = [],
): string {
  if (skill.isCommandFile) return "";
  const rank = (name: string): number =>
    body.includes(name.slice(name.lastIndexOf("/") + 1)) ? 0 : SCRIPT.test(name) ? 1 : 2;
  const { 0: named = [], 1: scripts = [], 2: rest = [] } = Object.groupBy(
    listSkillFiles(skill),
    rank,
  );
  const all = [...named, ...scripts, ...collapseLargeFolders(rest)];
  const { own = [], shared = [] } = Object.groupBy(
    all.slice(0, MAX_LISTED),
    (name) => others.some((dir) => stat(join(dir, name))) ? "shared" : "own",
  );
  if (all.length > MAX_LISTED) own.push("(more: use glob)");
  return [
    `Skill folder: ${skill.dir}`,
    hasPluginRootExamples(skill) &&
    `Where the text has ${
      skill.pluginRoot ?? skill.dir
    }, its author wrote \${CLAUDE_PLUGIN_ROOT}. Use that variable in files that you write for a plugin.`,
    own.length > 0 && `${RELATIVE} ${own.join(", ")}`,
    shared.length > 0 && `${SHARED} ${shared.map((name) => join(skill.dir, name)).join(", ")}`,
  ].filter(Boolean).join("\n");
}

/** Replaces a large folder's files with one entry, except Markdown, whose names are informative. */
function collapseLargeFolders(names: string[]): string[] {
  const folderOf = (name: string): string =>
    name.endsWith(".md") ? "" : name.split("/").slice(0, -1).slice(0, 3).join("/");
  return [...Map.groupBy(names, folderOf)].flatMap(([folder, files]) =>
    folder && files.length > MAX_IN_FOLDER
      ? [`${folder}/ (${files.length} files, such as ${files[0].slice(folder.length + 1)})`]
      : files
  );
}
