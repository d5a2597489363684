/** Finds the file in a skill's folder that a path refers to. */
import { basename, isAbsolute, join, resolve } from "node:path";
import { errorWithAdvice } from "../core/mod.ts";
import { type Env, isInside, stat } from "../fs/mod.ts";
import { shellJoin, type ShellWord } from "../shell/mod.ts";
import { isGoFolder } from "./interpreter.ts";

/** A relative path into a virtual environment or node_modules, without `..`. */
const PACKAGE_PATH = /^(\.\/)?(\.?venv|node_modules)\/(?!.*\.\.)/;
/** `~`, `$NAME` or `${NAME}`, optionally followed by a path without further expansions. */
const VARIABLE_PATH = /^(?:~|\$(\w+)|\$\{(\w+)\})(\/[^$`*?[{]*)?$/;

/** What stays the same while one command line is resolved. */
export interface LineContext {
  /** The line that word spans refer to. */
  line: string;
  project: string;
  /** The skills' folders, in lookup order. Never empty. */
  skillDirs: string[];
  pluginRoot?: string;
  /** The variables whose values are known before the line runs, such as HOME and SKILL_DIR. */
  knownVariables: Env;
  /** knack's environment, whose PATH decides which interpreters are installed. */
  env: Env;
  /** Whether the sandbox keeps the command from changing the files in this skill folder. */
  isReadOnly(skillDir: string): boolean;
  /** Whether an earlier command installed this path into a skill's folder, in the private layer. */
  isInPrivateLayer(path: string): boolean;
}

/** What the earlier commands of the line will have done when the current one starts. */
export interface LineState {
  /** The working directory, once the line has changed it. */
  cwd?: string;
  /** The paths that the line has created by a redirect or `mkdir`, as written. */
  created: Set<string>;
  hasRunScript: boolean;
}

/**
 * The existing file or folder in `skillDir` that `path` refers to. The path may be relative to the
 * skill, or name the place where its author keeps it, such as `~/.claude/skills/NAME/x.py`.
 *
 * @param project If given, a path that exists in this folder is not looked up in the skill.
 */
export function findSkillFile(
  path: string,
  skillDir: string,
  project?: string,
): string | undefined {
  if (!path || ((project || isAbsolute(path)) && stat(resolve(project ?? "/", path)))) {
    return undefined;
  }
  const inSkill = `/${path}`.split(`/skills/${basename(skillDir)}/`)[1] ?? path;
  const bundled = resolve(skillDir, inSkill);
  const isBelowSkill = !isAbsolute(inSkill) && bundled !== skillDir && isInside(bundled, skillDir);
  return isBelowSkill && stat(bundled) ? bundled : undefined;
}

/** Whether a path can be run as a script: it is a file, or a folder of Go sources. */
export function isRunnable(path: string | undefined): path is string {
  return !!path && (!!stat(path)?.isFile || isGoFolder(path));
}

/**
 * The command line that runs `script`, which is looked up in each skill's folder and its
 * `scripts/`. Throws if no skill has the script.
 */
export function scriptCommandLine(
  script: string,
  args: readonly string[],
  ...skillDirs: string[]
): string {
  const path = skillDirs.flatMap((dir) =>
    [resolve(dir, script), resolve(dir, "scripts", script)]
      .filter((candidate) => isInside(candidate, dir))
  ).find(isRunnable);
  if (!path) {
    throw errorWithAdvice(
      `The skill has no script ${script}.`,
      "Give a path from its file list, and pass arguments separately.",
    );
  }
  return shellJoin([path, ...args]);
}

/** Looks a path up in each of the line's skills, even if the project has it too. */
export function findInSkills(context: LineContext, path: string): string | undefined {
  return context.skillDirs.values().map((dir) => findSkillFile(path, dir)).find(Boolean) ??
    findInstalledPackage(context, path);
}

/** Looks a path up in each of the line's skills, unless the project has it. */
export function findUnlessInProject(context: LineContext, path: string): string | undefined {
  return stat(resolve(context.project, path)) ? undefined : findInSkills(context, path);
}

/** Resolves a path such as `.venv/bin/python` that exists only in a skill's private layer. */
export function findInstalledPackage(context: LineContext, path: string): string | undefined {
  if (!PACKAGE_PATH.test(path) || stat(join(context.project, path))) return undefined;
  return context.skillDirs.map((dir) => join(dir, path)).find(context.isInPrivateLayer);
}

/** The folder of the skill or plugin that contains an absolute path, if any does. */
export function findOwningDir(context: LineContext, path: string): string | undefined {
  return [...context.skillDirs, context.pluginRoot].find((dir) => dir && isInside(path, dir));
}

/** The folder of the skill that contains an absolute path, or else that of the first skill. */
export function skillDirFor({ skillDirs }: LineContext, path: string): string {
  return skillDirs.find((dir) => isInside(path, dir)) ?? skillDirs[0];
}

/** A word's value with a leading `~` or known variable expanded, and the rest as written. */
export function expandWord({ knownVariables }: LineContext, word: ShellWord): string {
  const match = word.isLiteral ? null : VARIABLE_PATH.exec(word.value);
  const dir = match && knownVariables[match[1] ?? match[2] ?? "HOME"];
  return dir ? dir + (match[3] ?? "") : word.value;
}
