/**
 * The path rule. Commands run in the project, yet authors write `python scripts/x.py data.csv`,
 * where the script is in the skill and the data in the project. So each relative path that names a
 * bundled file is rewritten to the skill's copy.
 */
import { basename, isAbsolute, join, resolve } from "node:path";
import { type Env, isInside, stat } from "../disk/mod.ts";
import { analyse, LANGUAGES, launchOf, quote, quoteAll, type Word } from "../shell/mod.ts";
import { headOf, isGoFolder, languageOf, launcherFor } from "./interpreter.ts";

/** The folders of the skill that a command runs for. */
export interface SkillHome {
  dir: string;
  data: string;
  pluginRoot?: string;
}

/** The skill's copy of a relative path. The project's wins, unless the path is the script to run. */
export function bundledPath(path: string, skillDir: string, project?: string): string | undefined {
  if (!path || isAbsolute(path) || (project && stat(join(project, path)))) return undefined;
  const bundled = resolve(skillDir, path);
  return bundled !== skillDir && isInside(bundled, skillDir) && stat(bundled) ? bundled : undefined;
}

function isRunnable(path: string | undefined): path is string {
  return !!path && (!!stat(path)?.isFile || isGoFolder(path));
}

/** The command line that runs one of a skill's scripts with these arguments. */
export function scriptLine(script: string, args: readonly string[], skillDir: string): string {
  const path = [resolve(skillDir, script), resolve(skillDir, "scripts", script)]
    .find((it) => isInside(it, skillDir) && isRunnable(it));
  if (!path) {
    throw new Error(
      `The skill has no script ${script}. Give a path from its file list, with arguments apart.`,
    );
  }
  return quoteAll([path, ...args]);
}

export interface Resolved {
  /** The line to show and to judge. */
  line: string;
  /** The same line as it is started, which differs only where a helper stands in. */
  start(lfCopy: string): string;
  /** A shell script has CRLF line ends, so it runs from a copy of the skill that has none. */
  needsLfCopy: boolean;
  env: Record<string, string>;
}

/** Builds a Go program in its own module, then runs it in the project. `go run` cannot do both. */
export const GO_HELPER = "knack-go-run";

interface Edit {
  span: [number, number];
  text: string;
  started?: (lfCopy: string) => string;
}

const PASSES_ON = /^(env|time|timeout|nohup|exec|nice|command|-.*|\w+=.*|[\d.]+[smh]?)$/;
/** Their arguments are files to write, or not files at all. */
const READS_NOTHING = /^(echo|printf|git|touch|mkdir|rm|rmdir|mv|tee|chmod|truncate)$/;
const TAKES_FOLDERS = /^(ls|cd|find|cp|tree|du)$/;
const OUTPUT_FLAG = /^(-o|--(out|dest)[\w-]*)(=|$)/;
const SKILL_DIR_VARIABLE = /^\$(?:(?:CLAUDE_)?SKILL_DIR|\{(?:CLAUDE_)?SKILL_DIR\})(\/[^$`*?[{]*)$/;

export function resolveLine(typed: string, skill: SkillHome, project: string, env: Env): Resolved {
  const line = quoteSkillDir(typed, skill.dir);
  const { commands, redirects } = analyse(line);
  const edits: Edit[] = [];
  const resolved = { needsLfCopy: false, env: {} as Record<string, string> };
  let moved = false;

  function valueOf({ value, fixed }: Word): string {
    const rest = fixed ? undefined : SKILL_DIR_VARIABLE.exec(value)?.[1];
    return rest ? skill.dir + rest : value;
  }

  function scriptAt(word: Word | undefined): string | undefined {
    const value = word?.span && valueOf(word);
    if (!value) return undefined;
    const own = isAbsolute(value) && isInside(resolve(value), skill.pluginRoot ?? skill.dir);
    const path = own ? resolve(value) : value === "." ? undefined : bundledPath(value, skill.dir);
    return isRunnable(path) ? path : undefined;
  }

  /** Rewrites the words from a launcher, if one was written, to the script. */
  function runScript(from: Word, word: Word, script: string, launcher: string[]): void {
    const language = launchOf(launcher)?.language;
    const edit: Edit = {
      span: [from.span![0], word.span![1]],
      text: quoteAll([...launcher, script]),
    };
    if (language === LANGUAGES.python) resolved.env.PYTHONPATH = skill.dir;
    if (language === LANGUAGES.go) edit.started = () => quoteAll([GO_HELPER, script]);
    if (
      language === LANGUAGES.shell && isInside(script, skill.dir) && headOf(script).includes("\r\n")
    ) {
      resolved.needsLfCopy = true;
      edit.started = (copy) => quoteAll([...launcher, copy + script.slice(skill.dir.length)]);
    }
    edits.push(edit);
  }

  function readArgument(word: Word, folders: boolean): void {
    if (!word.span || moved) return;
    const [start, end] = word.span;
    const [, flag = "", path] = /^(--?[\w-]+=)?(.*)$/s.exec(word.value)!;
    if (word.fixed) {
      const bundled = bundledPath(path, skill.dir, project);
      // A bare word such as `scripts` is more often a name than the skill's folder.
      if (
        bundled && (folders || path.includes("/") || (path.includes(".") && stat(bundled)?.isFile))
      ) {
        edits.push({ span: [start, end], text: flag + quote(bundled) });
      }
    } else if (
      bundledPath(
        /^([\w./-]+)\/[\w.-]*[*?[]/.exec(line.slice(start, end))?.[1] ?? "",
        skill.dir,
        project,
      )
    ) {
      edits.push({ span: [start, start], text: `${quote(skill.dir)}/` });
    }
  }

  for (const command of commands) {
    const words = command.slice(
      Math.max(0, command.findIndex((word) => !PASSES_ON.test(word.value))),
    );
    const values = words.map(valueOf);
    const at = launchOf(values)?.at ?? (/^(source|\.)$/.test(values[0]) ? 1 : 0);
    // A bare name is a program on the PATH, whatever files the skill has.
    const script = at || values[0].includes("/") || languageOf(values[0])
      ? scriptAt(words[at])
      : undefined;
    const severalGoFiles = values[0] === "go" && values[at + 1]?.endsWith(".go");
    if (script && !severalGoFiles) {
      runScript(words[0], words[at], script, at ? values.slice(0, at) : launcherFor(script, env));
    } else if (at && values[at] === "-m") {
      const module = (values[at + 1] ?? "").replaceAll(".", "/");
      if (
        bundledPath(`${module}.py`, skill.dir) || bundledPath(`${module}/__main__.py`, skill.dir)
      ) {
        resolved.env.PYTHONPATH = skill.dir;
        // Python looks in the working directory first, unless told not to (3.11 and later).
        if (stat(join(project, module.split("/")[0]))) resolved.env.PYTHONSAFEPATH = "1";
      }
    }

    const name = basename(values[0]);
    const editsInPlace = name === "sed" && values.some((value) => /^-\w*i|^--in-place/.test(value));
    if (!READS_NOTHING.test(name) && !editsInPlace) {
      const last = /^(cp|ln|install|rsync)$/.test(name) ? words.length - 1 : words.length;
      for (let i = script && !severalGoFiles ? at + 1 : 1; i < last; i++) {
        const isOutput = OUTPUT_FLAG.test(values[i]) || OUTPUT_FLAG.exec(values[i - 1])?.[3] === "";
        if (!isOutput) readArgument(words[i], TAKES_FOLDERS.test(name));
      }
    }
    moved ||= name === "cd" || name === "pushd";
  }
  for (const { kind, target } of redirects) if (kind === "read") readArgument(target, false);

  return {
    ...resolved,
    line: applyEdits(line, edits, (edit) => edit.text),
    start: (copy) => applyEdits(line, edits, (edit) => edit.started?.(copy) ?? edit.text),
  };
}

/** A body names the skill's folder without quotes, and a model copies it so, spaces and all. */
function quoteSkillDir(line: string, dir: string): string {
  if (quote(dir) === dir) return line;
  const edits = analyse(line).commands.flat()
    .filter(({ span }) => span && line.startsWith(dir, span[0]))
    .map(({ span }): Edit => ({ span: [span![0], span![0] + dir.length], text: quote(dir) }));
  return applyEdits(line, edits, (edit) => edit.text);
}

function applyEdits(line: string, edits: Edit[], textOf: (edit: Edit) => string): string {
  return edits.toSorted((a, b) => b.span[0] - a.span[0])
    .reduce(
      (done, edit) => done.slice(0, edit.span[0]) + textOf(edit) + done.slice(edit.span[1]),
      line,
    );
}
