/** Resolves arguments and redirects: inputs to the skill, and outputs to the project. */
import { dirname, isAbsolute, join, relative, resolve } from "node:path";
import { isInside, stat } from "../fs/mod.ts";
import { shellQuote, type ShellWord } from "../shell/mod.ts";
import {
  expandWord,
  findOwningDir,
  findUnlessInProject,
  type LineContext,
  type LineState,
  skillDirFor,
} from "./bundled_files.ts";
import type { LineEdit } from "./line_edits.ts";

/** The relative folder at the start of a glob such as `assets/*.png`. */
const GLOB_FOLDER = /^([\w./-]+)\/[\w.-]*[*?[]/;
/** A path whose last name is a glob, split into the folder and that glob. */
const TRAILING_GLOB = /^(?:(.*)\/)?([\w.-]*[*?[][\w.*?[\]-]*)$/;
/** A path that installing packages might write: a dot-file, or a file in a package folder. */
const INSTALL_PATH = /(^|\/)(\.\w|(node_modules|venv|site-packages)\/)/;
/** A `chmod` mode that makes a file executable. */
const EXECUTABLE_MODE = /^(\w*\+x|0?7[0-7]{2})$/;

/**
 * The edit that points an input argument at a skill's file or folder, if only a skill has that
 * path. `path` is the new value, except for a glob. Nothing is resolved after a `cd`.
 *
 * @param takesFolders Whether a bare word, such as `scripts`, may name a skill's folder.
 */
export function inputEdit(
  context: LineContext,
  { cwd, created }: LineState,
  { value, isLiteral, span }: ShellWord,
  takesFolders = false,
): LineEdit & { path?: string } | undefined {
  if (!span || cwd || created.has(value.replace(/\/$/, ""))) return undefined;
  if (!isLiteral) {
    const folder = GLOB_FOLDER.exec(context.line.slice(...span))?.[1];
    const found = folder && findUnlessInProject(context, folder);
    if (!found) return undefined;
    return { span: [span[0], span[0]], text: `${shellQuote(skillDirFor(context, found))}/` };
  }
  const [, option = "", name] = /^(--?[\w-]+=)?(.*)$/s.exec(value)!;
  const path = findUnlessInProject(context, name);
  if (!path) return undefined;
  const isFile = !!stat(path)?.isFile;
  // A bare word such as `scripts` is more often a plain name than a path.
  if (!takesFolders && !name.includes("/") && !(name.includes(".") && isFile)) return undefined;
  return {
    span,
    text: option + shellQuote(path),
    path,
    bundledArgument: isFile ? path : undefined,
  };
}

/**
 * The edit that keeps a relative output path in the project after a `cd` into a skill's folder. A
 * path that is part of a package install stays with the skill.
 */
export function outputEdit(
  context: LineContext,
  { cwd }: LineState,
  { value, isLiteral, span }: ShellWord,
): LineEdit | undefined {
  if (!span || !isLiteral || /^\/|\.\./.test(value)) return undefined;
  if (!cwd || !findOwningDir(context, cwd) || isInside(context.project, cwd)) return undefined;
  if (INSTALL_PATH.test(join(relative(skillDirFor(context, cwd), cwd), value))) return undefined;
  const path = join(context.project, value);
  return stat(dirname(path)) ? { span, text: shellQuote(path) } : undefined;
}

/**
 * The edits for the bundled files that a `chmod +x` names. If the skill's folder is read-only,
 * the line that is started applies `chmod` to those files in the skill's normalised copy.
 */
export function chmodEdits(
  context: LineContext,
  state: LineState,
  [mode, ...files]: ShellWord[],
): LineEdit[] {
  if (!mode || !EXECUTABLE_MODE.test(mode.value)) return [];
  return files.flatMap((word): LineEdit[] => {
    const [, folder = "", glob] = (!word.isLiteral && TRAILING_GLOB.exec(word.value)) || [];
    const written = expandWord(context, glob ? { ...word, value: folder } : word);
    const path = findChmodTarget(context, state, written);
    const dir = path && findOwningDir(context, path);
    // When the project is the skill's own folder, its files are the user's to change.
    if (!word.span || !dir || isInside(context.project, dir)) return [];
    if (!glob && !stat(path)?.isFile) return [];
    const under = (root: string): string =>
      shellQuote(join(root, relative(dir, path))) + (glob ? `/${glob}` : "");
    const edit: LineEdit = { span: word.span, text: under(dir), chmodDir: dir };
    if (!context.isReadOnly(dir)) return [edit];
    return [{
      ...edit,
      startText: ({ copies }) => under(copies.get(dir)?.dir ?? dir),
      dirToNormalize: dir,
    }];
  });
}

/** The existing path that an operand of `chmod` names. Undefined for a relative project path. */
function findChmodTarget(
  context: LineContext,
  { cwd, created }: LineState,
  path: string,
): string | undefined {
  if (created.has(path)) return undefined;
  const absolute = cwd || isAbsolute(path) ? resolve(cwd ?? "/", path) : undefined;
  if (absolute && stat(absolute)) return absolute;
  return cwd ? undefined : findUnlessInProject(context, path);
}
