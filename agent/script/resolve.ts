/**
 * Commands run in the project, yet skill authors write `python scripts/x.py data.csv`, where the
 * script is in the skill and the data is in the project. This file rewrites a command line so that
 * each relative path that names a bundled file points into the skill's folder.
 */
import { basename, resolve } from "node:path";
import type { Env } from "../fs/mod.ts";
import {
  hasTrait,
  inputArgumentIndexes,
  type ParsedShellLine,
  parseShellLine,
  shellQuote,
  type ShellWord,
} from "../shell/mod.ts";
import {
  expandWord,
  findInstalledPackage,
  type LineContext,
  type LineState,
} from "./bundled_files.ts";
import { applyEdits, type LineEdit, type ScriptStartOptions } from "./line_edits.ts";
import { chmodEdits, inputEdit, outputEdit } from "./resolve_arguments.ts";
import { findSkillScript, pythonPathVariables, scriptEdit } from "./resolve_script.ts";
import { allSkillDirs, type SkillSources, skillVariables } from "./skill_paths.ts";

/** A command line whose paths have been resolved against the skills' folders. */
export interface ResolvedLine {
  /** The line that the user sees and rules are matched against. */
  line: string;
  /** Builds the line to start: `line` with helpers, a skill's own Python and normalised copies. */
  startLine(options: ScriptStartOptions): string;
  /** The bundled scripts that the line runs. */
  scripts: string[];
  /** The skill or plugin folders of which the line needs a normalised copy. */
  dirsToNormalize: string[];
  /** The skill or plugin folders on whose files the line runs `chmod +x`. */
  chmodDirs: string[];
  /** The bundled files that replaced arguments. They need protecting, in case one is an output. */
  bundledArguments: string[];
  /** The variables that the line needs, such as SKILL_DIR and PYTHONPATH. */
  env: Record<string, string>;
}

type ResolveOptions = Pick<LineContext, "project" | "env" | "isReadOnly" | "isInPrivateLayer">;

/** A simple command without its leading wrappers, and the targets of its redirects. */
interface SimpleCommand {
  words: ShellWord[];
  inputRedirects: ShellWord[];
  outputRedirects: ShellWord[];
}

/** What a wrapper takes before its command: `{}`, an option, an assignment or a duration. */
const WRAPPER_ARGUMENT = /^(\{\}|-.*|\w+=.*|\d[\d.]*[smh]?)$/;
/** Nearly every skill has these files, but in a line that runs a script they mean the project's. */
const COMMON_DOCUMENT = /^(\.\/)?(README|LICENSE|CHANGELOG|SKILL)(\.\w+)?$/i;

/**
 * Resolves the paths in a command line against the skills in `sources`. Without a skill, the line
 * is unchanged. Throws if a bundled script has no usable interpreter.
 */
export function resolveLine(
  command: string,
  sources: SkillSources,
  options: ResolveOptions,
): ResolvedLine {
  const { skill } = sources;
  const skillDirs = allSkillDirs(sources);
  if (skillDirs.length === 0) return toResolvedLine(command, [], {});

  const env = { SKILL_DIR: skillDirs[0] };
  const context: LineContext = {
    ...options,
    line: skillDirs.reduce(quoteSkillDir, command),
    skillDirs,
    pluginRoot: skill?.pluginRoot,
    knownVariables: { HOME: options.env.HOME, ...env, ...skill && skillVariables(skill) },
  };
  const state: LineState = { created: new Set(), hasRunScript: false };
  const edits: LineEdit[] = [];
  for (const simpleCommand of splitCommands(parseShellLine(context.line))) {
    const resolved = resolveCommand(context, state, simpleCommand);
    edits.push(...resolved.edits);
    Object.assign(env, resolved.env);
  }
  return toResolvedLine(context.line, edits, env);
}

/** Resolves one simple command, and updates `state` with what the command will do. */
function resolveCommand(
  context: LineContext,
  state: LineState,
  { words, inputRedirects, outputRedirects }: SimpleCommand,
): { edits: LineEdit[]; env: Env } {
  const values = words.map((word) => expandWord(context, word));
  const program = basename(values[0]);
  const script = findSkillScript(context, state, words);
  state.hasRunScript ||= !!script;

  const isInstalledProgram = !script && !!findInstalledPackage(context, values[0]);
  const inputs = inputArgumentIndexes(values)
    .filter((index) => index > (script?.wordIndex ?? 0))
    .filter((index) => !(state.hasRunScript && COMMON_DOCUMENT.test(values[index])))
    .map((index) => words[index]);
  const takesFolders = hasTrait(program, "takesFolders");
  const inputEdits = inputs.map((word) => inputEdit(context, state, word, takesFolders));
  const outputs = [...inputs.filter(({ value }) => state.created.has(value)), ...outputRedirects];
  const edits = [
    script && scriptEdit(context, words, script),
    isInstalledProgram ? inputEdit(context, state, words[0]) : undefined,
    ...program === "chmod" ? chmodEdits(context, state, words.slice(1)) : [],
    ...inputEdits,
    ...inputRedirects.map((word) => inputEdit(context, state, word)),
    ...outputs.map((word) => outputEdit(context, state, word)),
  ].filter((edit) => edit !== undefined);

  for (const { value } of [...outputRedirects, ...program === "mkdir" ? words : []]) {
    state.created.add(value);
  }
  if (hasTrait(program, "entersFolder")) {
    state.cwd = inputEdits[0]?.path ?? resolve(state.cwd ?? context.project, values[1] ?? "/");
  }
  return { edits, env: pythonPathVariables(context, values, script) };
}

/** Pairs each command with the redirects between its name and the next command's. */
function splitCommands({ commands, redirects }: ParsedShellLine): SimpleCommand[] {
  const startOffset = (index: number): number =>
    index === 0 ? 0 : commands.slice(index).find(([name]) => name.span)?.[0].span?.[0] ?? Infinity;
  return commands.map((words, index) => {
    const [start, end] = [startOffset(index), startOffset(index + 1)];
    const targets = (kind: "read" | "write"): ShellWord[] =>
      redirects.filter((redirect) => redirect.kind === kind).map(({ target }) => target)
        .filter(({ span }) => span && span[0] >= start && span[0] < end);
    return {
      words: withoutWrappers(words),
      inputRedirects: targets("read"),
      outputRedirects: targets("write"),
    };
  });
}

/** Drops a prefix such as `timeout 30` or `env A=1`, unless that is the whole command. */
function withoutWrappers(words: ShellWord[]): ShellWord[] {
  const start = words.findIndex(({ value }) =>
    !hasTrait(value, "scriptPrefix") && !WRAPPER_ARGUMENT.test(value)
  );
  return words.slice(Math.max(0, start));
}

/**
 * Quotes `dir` wherever it begins a word without quotes. A skill's instructions name its folder
 * that way, and models copy the path as it is, even if it contains spaces.
 */
function quoteSkillDir(line: string, dir: string): string {
  const text = shellQuote(dir);
  if (text === dir) return line;
  const edits = parseShellLine(line).commands.flat().flatMap(({ span }): LineEdit[] =>
    span && line.startsWith(dir, span[0]) ? [{ span: [span[0], span[0] + dir.length], text }] : []
  );
  return applyEdits(line, edits);
}

function toResolvedLine(
  line: string,
  edits: LineEdit[],
  env: Record<string, string>,
): ResolvedLine {
  return {
    line: applyEdits(line, edits),
    startLine: (options) => applyEdits(line, edits, options),
    scripts: edits.flatMap((edit) => edit.script ?? []),
    chmodDirs: [...new Set(edits.flatMap((edit) => edit.chmodDir ?? []))],
    dirsToNormalize: [...new Set(edits.flatMap((edit) => edit.dirToNormalize ?? []))],
    bundledArguments: edits.flatMap((edit) => edit.bundledArgument ?? []),
    env,
  };
}
