/** Resolves the script that a command runs, and the skill's Python modules that it imports. */
import { isAbsolute, join, relative, resolve } from "node:path";
import { isInside, stat } from "../fs/mod.ts";
import { hasTrait, LANGUAGES, parseLauncher, shellJoin, type ShellWord } from "../shell/mod.ts";
import {
  expandWord,
  findInSkills,
  findOwningDir,
  isRunnable,
  type LineContext,
  type LineState,
  skillDirFor,
} from "./bundled_files.ts";
import { chooseInterpreter, languageByExtension } from "./interpreter.ts";
import type { LineEdit, ScriptStartOptions } from "./line_edits.ts";
import { needsNormalizing } from "./normalize_scripts.ts";

/**
 * The helper program, written by `exec/`, that builds a Go program in its own module and then runs
 * it in the project. `go run` cannot do both.
 */
export const GO_HELPER_NAME = "knack-go-run";

/** A module name after `from`, `import` or `-m`. The Python code may be anywhere in the line. */
const PYTHON_IMPORT = /(?:\bfrom|\bimport|\s-m)\s+([\w.]+)/g;

interface SkillScript {
  path: string;
  /** The index of the word that names the script. */
  wordIndex: number;
  /** The words that run it: the launcher as written, or else the interpreter chosen for it. */
  launcher: string[];
}

/** The bundled script that a command runs, if any. Throws if it has no usable interpreter. */
export function findSkillScript(
  context: LineContext,
  state: LineState,
  words: ShellWord[],
): SkillScript | undefined {
  const values = words.map((word) => expandWord(context, word));
  const [program] = values;
  const wordIndex = parseLauncher(values)?.nextIndex ?? (hasTrait(program, "sourcesFile") ? 1 : 0);
  // A bare name is a program on the PATH, even if the skill has a file of that name.
  if (wordIndex === 0 && !program.includes("/") && !languageByExtension(program)) return undefined;
  // The Go helper builds one file or one folder, so `go run a.go b.go` stays an ordinary command.
  if (program === "go" && values[wordIndex + 1]?.endsWith(".go")) return undefined;

  const path = words[wordIndex]?.span && findScriptFile(context, state, values[wordIndex]);
  if (!path) return undefined;
  const launcher = wordIndex > 0
    ? values.slice(0, wordIndex)
    : chooseInterpreter(path, context.env);
  return { path, wordIndex, launcher };
}

/** For a script, unlike an argument, the skill's file wins over the project's file of that name. */
function findScriptFile(
  context: LineContext,
  { cwd, created }: LineState,
  path: string,
): string | undefined {
  if (!path || path === "." || created.has(path)) return undefined;
  const absolute = isAbsolute(path) || cwd ? resolve(cwd ?? "/", path) : undefined;
  return [
    absolute && findOwningDir(context, absolute) && absolute,
    absolute && cwd && findInSkills(context, relative(context.project, absolute)),
    findInSkills(context, path),
  ].find(isRunnable);
}

/** The edit that replaces a command's words, up to its script, with a launcher and full path. */
export function scriptEdit(
  context: LineContext,
  words: ShellWord[],
  { path, wordIndex, launcher }: SkillScript,
): LineEdit {
  const isSourced = hasTrait(launcher[0] ?? "", "sourcesFile");
  const language = isSourced ? LANGUAGES.shell : parseLauncher(launcher)?.language;
  const skillDir = skillDirFor(context, path);
  const needsCopy = language === LANGUAGES.shell && isInside(path, skillDir) &&
    needsNormalizing(path, context.isReadOnly(skillDir));

  function startWords({ copies, findVenvPython }: ScriptStartOptions): string[] {
    if (language === LANGUAGES.go) return [GO_HELPER_NAME, path];
    if (language === LANGUAGES.python && launcher[0] !== "uv") {
      return [findVenvPython(skillDir) ?? launcher[0], ...launcher.slice(1), path];
    }
    const copy = needsCopy ? copies.get(skillDir) : undefined;
    return [...launcher, !copy || copy.isMounted ? path : join(copy.dir, relative(skillDir, path))];
  }

  return {
    span: [words[0].span![0], words[wordIndex].span![1]],
    text: shellJoin([...launcher, path]),
    startText: (options) =>
      shellJoin([...isSourced ? [] : options.wrapper ?? [], ...startWords(options)]),
    script: path,
    dirToNormalize: needsCopy ? skillDir : undefined,
  };
}

/**
 * The variables that let a Python command import a skill's modules: from its bundled `script`, or
 * by `python -m scripts.x` or `python -c "import scripts.x"`. Empty for any other command.
 */
export function pythonPathVariables(
  context: LineContext,
  values: string[],
  script?: SkillScript,
): Record<string, string> {
  if (parseLauncher(script?.launcher ?? values)?.language !== LANGUAGES.python) return {};
  if (script) return { PYTHONPATH: skillDirFor(context, script.path) };

  const variables: Record<string, string> = {};
  for (const [, name] of context.line.matchAll(PYTHON_IMPORT)) {
    const path = name.replaceAll(".", "/");
    const module = findInSkills(context, `${path}.py`) ?? findInSkills(context, path);
    if (!module) continue;
    variables.PYTHONPATH = skillDirFor(context, module);
    // Python searches the working directory first, so a project folder of the same name would
    // shadow the module. PYTHONSAFEPATH turns that off, from Python 3.11 on.
    if (stat(join(context.project, path.split("/")[0]))) variables.PYTHONSAFEPATH = "1";
  }
  return variables;
}
