/**
 * The path rule. Commands run in the project, yet authors write `python scripts/x.py data.csv`,
 * where the script is in the skill and the data in the project. So each relative path that names a
 * bundled file is rewritten to the skill's copy.
 */
import { basename, dirname, isAbsolute, join, relative, resolve } from "node:path";
import { type Env, isInside, stat } from "../fs/mod.ts";
import {
  inputArgumentIndexes,
  LANGUAGES,
  parseLauncher,
  parseShellLine,
  shellJoin,
  shellQuote,
  type ShellWord,
} from "../shell/mod.ts";
import { GO_HELPER, type SkillPaths, skillVariables } from "../exec/mod.ts";
import { chooseInterpreter, isGoFolder, languageByExtension } from "./interpreter.ts";
import { needsMending } from "./normalize_scripts.ts";

/**
 * The skill's copy of a relative path. The project's wins, unless the path is the script to run.
 * Authors also write the place where they keep the skill, such as `~/.claude/skills/NAME/x.py`.
 */
export function findBundledPath(
  path: string,
  skillDir: string,
  project?: string,
): string | undefined {
  if (!path || ((project || isAbsolute(path)) && stat(resolve(project ?? "/", path)))) {
    return undefined;
  }
  const within = `/${path}`.split(`/skills/${basename(skillDir)}/`)[1] ?? path;
  const bundled = resolve(skillDir, within);
  return !isAbsolute(within) && bundled !== skillDir && isInside(bundled, skillDir) && stat(bundled)
    ? bundled
    : undefined;
}

function isRunnable(path: string | undefined): path is string {
  return !!path && (!!stat(path)?.isFile || isGoFolder(path));
}

/** The command line that runs a script of one of these skills with these arguments. */
export function scriptCommandLine(
  script: string,
  args: readonly string[],
  ...dirs: string[]
): string {
  const path = dirs.flatMap((dir) =>
    [resolve(dir, script), resolve(dir, "scripts", script)].filter((it) => isInside(it, dir))
  ).find(isRunnable);
  if (!path) {
    throw new Error(
      `The skill has no script ${script}. Give a path from its file list, with arguments apart.`,
    );
  }
  return shellJoin([path, ...args]);
}

export interface ResolvedLine {
  /** The line to show and to judge. */
  line: string;
  /** The same line as it is started, which differs only where a helper stands in or watches. */
  start(means: ScriptStartOptions): string;
  /** The bundled scripts that it runs. */
  scripts: string[];
  /** The folder of a skill whose shell scripts cannot run as they are. */
  toMend?: string;
  /** Bundled files that stand in for arguments. One of them may be meant as an output. */
  lent: string[];
  env: Record<string, string>;
}

/** What scripts are started with. */
export interface ScriptStartOptions {
  /** A mended copy of the skill, to run its shell scripts from. */
  copy?: string;
  /** Words to put before each script. */
  watcher?: string[];
  /** The Python that has a skill's packages, if it has one of its own. */
  pythonOf(dir: string): string | undefined;
}

/** The skills whose files a line can name. */
export interface SkillSources {
  skill?: SkillPaths;
  loadedSkillDirs?: readonly string[];
  /** Whether a command has put this file into a skill's folder, where only commands see it. */
  isInstalled?(path: string): boolean;
}

interface Edit {
  span: [number, number];
  text: string;
  /** The words that really start a script. */
  started?: (means: ScriptStartOptions) => string[];
}

const PASSES_ON =
  /^(env|time|timeout|nohup|exec|nice|command|xargs|\{\}|-.*|\w+=.*|\d[\d.]*[smh]?)$/;
const SOURCES = /^(source|\.)$/;
const TAKES_FOLDERS = /^(ls|cd|find|cp|tree|du)$/;
/** Nearly every skill has these, but with or after a script the name means the project's. */
const PAPERWORK = /^(\.\/)?(README|LICENSE|CHANGELOG|SKILL)(\.\w+)?$/i;
const INSTALLED = /(^|\/)(\.\w|(node_modules|venv|site-packages)\/)/;
const PACKAGES = /^(\.\/)?(\.?venv|node_modules)\/(?!.*\.\.)/;
const KNOWN_FOLDER = /^(?:~|\$(\w+)|\$\{(\w+)\})(\/[^$`*?[{]*)?$/;
const PYTHON_IMPORT = /(?:\bfrom|\bimport|\s-m)\s+([\w.]+)/g;

export function resolveLine(
  typed: string,
  sources: SkillSources,
  project: string,
  env: Env,
): ResolvedLine {
  const { skill, loadedSkillDirs: borrowed = [] } = sources;
  const dirs = [...skill ? [skill.dir] : [], ...borrowed];
  if (dirs.length === 0) return { line: typed, start: () => typed, scripts: [], lent: [], env: {} };
  const line = dirs.reduce(quoteSkillDir, typed);
  const { commands, redirects } = parseShellLine(line);
  /** What the commands so far make in the project. */
  const written = new Set<string>();
  const variables: Env = { HOME: env.HOME, SKILL_DIR: dirs[0], ...skill && skillVariables(skill) };
  const edits: Edit[] = [];
  const resolved: Omit<ResolvedLine, "line" | "start"> = {
    scripts: [],
    lent: [],
    env: { SKILL_DIR: dirs[0] },
  };
  /** Where a `cd` has led, once there has been one. */
  let cwd: string | undefined;

  const isOwn = (path: string): boolean =>
    [...dirs, skill?.pluginRoot].some((dir) => dir && isInside(path, dir));
  const dirOf = (path: string): string => dirs.find((dir) => isInside(path, dir)) ?? dirs[0];
  const bundled = (path: string, unless?: string): string | undefined =>
    dirs.values().map((dir) => findBundledPath(path, dir, unless)).find(Boolean) ?? installed(path);
  const installed = (path: string): string | undefined =>
    PACKAGES.test(path) && !stat(join(project, path))
      ? dirs.map((dir) => join(dir, path)).find((it) => sources.isInstalled?.(it))
      : undefined;

  function valueOf({ value, isLiteral: fixed }: ShellWord): string {
    const match = fixed ? null : KNOWN_FOLDER.exec(value);
    const folder = match && variables[match[1] ?? match[2] ?? "HOME"];
    return folder ? folder + (match[3] ?? "") : value;
  }

  function scriptAt(word: ShellWord | undefined): string | undefined {
    const value = word?.span && valueOf(word);
    if (!value || value === "." || written.has(value)) return undefined;
    const asWritten = isAbsolute(value) || cwd ? resolve(cwd ?? "/", value) : undefined;
    return [
      asWritten && isOwn(asWritten) ? asWritten : undefined,
      cwd && bundled(relative(project, asWritten!)),
      bundled(value),
    ].find(isRunnable);
  }

  /** Rewrites the words from a launcher, if one was written, to the script. */
  function runScript(from: ShellWord, word: ShellWord, script: string, launcher: string[]): void {
    const language = SOURCES.test(launcher[0])
      ? LANGUAGES.shell
      : parseLauncher(launcher)?.language;
    const edit: Edit = {
      span: [from.span![0], word.span![1]],
      text: shellJoin([...launcher, script]),
      started: () => [...launcher, script],
    };
    const dir = dirOf(script);
    if (language === LANGUAGES.python) {
      const [name, ...options] = launcher;
      resolved.env.PYTHONPATH = dir;
      if (name !== "uv") {
        edit.started = (means) => [means.pythonOf(dir) ?? name, ...options, script];
      }
    }
    if (language === LANGUAGES.go) edit.started = () => [GO_HELPER, script];
    const canMend = isInside(script, dir) && (resolved.toMend ?? dir) === dir;
    if (language === LANGUAGES.shell && canMend && needsMending(script)) {
      resolved.toMend = dir;
      edit.started = ({ copy = dir }) => [...launcher, copy + script.slice(dir.length)];
    }
    resolved.scripts.push(script);
    edits.push(edit);
  }

  /** Lets `python -m scripts.x` and `python -c "import scripts.x"` find the skill's module. */
  function offerModules(): void {
    for (const [, name] of line.matchAll(PYTHON_IMPORT)) {
      const path = name.replaceAll(".", "/");
      const module = bundled(`${path}.py`) ?? bundled(path);
      if (!module) continue;
      resolved.env.PYTHONPATH = dirOf(module);
      // Python looks in the working directory first, unless told not to (3.11 and later).
      if (stat(join(project, path.split("/")[0]))) resolved.env.PYTHONSAFEPATH = "1";
    }
  }

  /** The edit that makes an argument name the skill's file, if that is what it means. */
  function toBundled(word: ShellWord, folders: boolean): Edit & { path?: string } | undefined {
    if (!word.span || cwd || written.has(word.value.replace(/\/$/, ""))) return undefined;
    const [start, end] = word.span;
    if (!word.isLiteral) {
      const folder = /^([\w./-]+)\/[\w.-]*[*?[]/.exec(line.slice(start, end))?.[1] ?? "";
      const found = bundled(folder, project);
      return found ? { span: [start, start], text: `${shellQuote(dirOf(found))}/` } : undefined;
    }
    const [, flag = "", name] = /^(--?[\w-]+=)?(.*)$/s.exec(word.value)!;
    const path = bundled(name, project);
    // A bare word such as `scripts` is more often a name than the skill's folder.
    const isMeant = path &&
      (folders || name.includes("/") || (name.includes(".") && stat(path)?.isFile));
    return isMeant ? { span: [start, end], text: flag + shellQuote(path), path } : undefined;
  }

  function readArgument(word: ShellWord, folders: boolean): string | undefined {
    const edit = toBundled(word, folders);
    if (edit) edits.push(edit);
    if (edit?.path && stat(edit.path)?.isFile) resolved.lent.push(edit.path);
    return edit?.path;
  }

  /** A `cd` into the skill must not take the line's output with it, unless that is part of an install. */
  function keepInProject({ value, isLiteral: fixed, span }: ShellWord): void {
    const isInSkill = cwd && isOwn(cwd) && !isInside(project, cwd);
    const isOutput = isInSkill && !INSTALLED.test(join(relative(dirOf(cwd!), cwd!), value)) &&
      stat(dirname(join(project, value)));
    if (isOutput && span && fixed && !/^\/|\.\./.test(value)) {
      edits.push({ span, text: shellQuote(join(project, value)) });
    }
  }

  /** Bundled scripts run without an execute bit, so the `chmod +x` that authors put first is moot. */
  function skipChmod([name, mode, ...files]: ShellWord[]): void {
    const isMoot = files.length > 0 && /^(\w*\+x|0?7[0-7]{2})$/.test(mode.value) &&
      files.every((file) =>
        file.span && (toBundled(file, false) || isOwn(resolve(cwd ?? "/", valueOf(file))))
      );
    if (isMoot) edits.push({ span: [name.span![0], files.at(-1)!.span![1]], text: "true" });
  }

  /** The targets of the redirects that stand between a command's name and the next one's. */
  function redirected(kind: "read" | "write", index: number): ShellWord[] {
    const startOf = (at: number): number =>
      at && (commands.slice(at).find(([it]) => it.span)?.[0].span?.[0] ?? Infinity);
    return redirects.filter((it) => it.kind === kind).map((it) => it.target)
      .filter(({ span }) => span && span[0] >= startOf(index) && span[0] < startOf(index + 1));
  }

  let hasRunScript = false;
  for (const [index, command] of commands.entries()) {
    const words = command.slice(
      Math.max(0, command.findIndex((word) => !PASSES_ON.test(word.value))),
    );
    const values = words.map(valueOf);
    const launch = parseLauncher(values);
    const at = launch?.at ?? (SOURCES.test(values[0]) ? 1 : 0);
    // A bare name is a program on the PATH, whatever files the skill has.
    const mayBeScript = at || values[0].includes("/") || languageByExtension(values[0]);
    const severalGoFiles = values[0] === "go" && values[at + 1]?.endsWith(".go");
    const script = mayBeScript && !severalGoFiles ? scriptAt(words[at]) : undefined;
    if (script) {
      runScript(
        words[0],
        words[at],
        script,
        at ? values.slice(0, at) : chooseInterpreter(script, env),
      );
    } else if (launch?.language === LANGUAGES.python) offerModules();

    if (!script && installed(values[0])) readArgument(words[0], false);
    const name = basename(values[0]);
    if (name === "chmod") skipChmod(words);
    hasRunScript ||= !!script;
    const inputs = inputArgumentIndexes(values).filter((i) =>
      !(script && i <= at) && !(hasRunScript && PAPERWORK.test(values[i]))
    );
    const paths = inputs.map((i) => readArgument(words[i], TAKES_FOLDERS.test(name)));
    const outputs = redirected("write", index);
    for (const word of redirected("read", index)) readArgument(word, false);
    [...inputs.map((i) => words[i]).filter(({ value }) => written.has(value)), ...outputs].forEach(
      keepInProject,
    );
    for (const { value } of [...outputs, ...name === "mkdir" ? words : []]) written.add(value);
    if (name === "cd" || name === "pushd") {
      cwd = paths[0] ?? resolve(cwd ?? project, values[1] ?? "/");
    }
  }

  return {
    ...resolved,
    line: applyEdits(line, edits, (edit) => edit.text),
    start: (means) =>
      applyEdits(line, edits, (edit) => {
        const words = edit.started?.(means);
        return words
          ? shellJoin(SOURCES.test(words[0]) ? words : [...means.watcher ?? [], ...words])
          : edit.text;
      }),
  };
}

/** A body names the skill's folder without quotes, and a model copies it so, spaces and all. */
function quoteSkillDir(line: string, dir: string): string {
  if (shellQuote(dir) === dir) return line;
  const edits = parseShellLine(line).commands.flat()
    .filter(({ span }) => span && line.startsWith(dir, span[0]))
    .map(({ span }): Edit => ({ span: [span![0], span![0] + dir.length], text: shellQuote(dir) }));
  return applyEdits(line, edits, (edit) => edit.text);
}

function applyEdits(line: string, edits: Edit[], textOf: (edit: Edit) => string): string {
  return edits.toSorted((a, b) => b.span[0] - a.span[0])
    .reduce(
      (done, edit) => done.slice(0, edit.span[0]) + textOf(edit) + done.slice(edit.span[1]),
      line,
    );
}
