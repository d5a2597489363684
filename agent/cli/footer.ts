/** Lays out the rows under the line editor. */
import { basename } from "node:path";
import { escapeToOneLine } from "../frontend/mod.ts";
import { displayWidth, type StyledLine, truncateLine } from "../terminal/mod.ts";

const SEPARATOR = " · ";
const IDLE_HINT = "/ for skills, @ for files";
const BUSY_HINT = "Esc or Ctrl-C cancels · Enter steers";
/** A name that would be cut to fewer columns than this is left out. */
const MIN_NAME_COLUMNS = 6;

export interface FooterFacts {
  folder: string;
  branch?: string;
  mode: string;
  /** Whether the mode lets more happen than the default does, so that it should stand out. */
  isPermissive: boolean;
  window: string;
  model: string;
  isBusy: boolean;
}

/**
 * One row if all facts fit in `width`, if need be with only the folder's name. Otherwise two: the
 * folder and branch, and then the rest. During a turn, a row above them names the keys.
 */
export function layOutFooter(facts: FooterFacts, width: number): StyledLine[] {
  const [folder, branch, model] = [facts.folder, facts.branch ?? "", facts.model]
    .map(escapeToOneLine);
  const mode = [facts.isPermissive ? "yellow" : "dim", facts.mode] as const;
  const state = (...rest: string[]): StyledLine => [
    mode,
    ["dim", ["", facts.window, ...rest].join(SEPARATOR)],
  ];
  const row = (name: string, ...rest: string[]): StyledLine => [
    ["dim", describePlace(name, branch) + SEPARATOR],
    ...state(model, ...rest),
  ];
  const oneRow = [
    ...facts.isBusy ? [] : [row(folder, IDLE_HINT)],
    row(folder),
    row(basename(folder) || folder),
  ].find((line) => displayWidth(...line) <= width);
  const modelColumns = width - displayWidth(...state(""));
  const rows: StyledLine[] = oneRow ? [oneRow] : [
    [["dim", fitPlace(folder, branch, width)]],
    modelColumns < MIN_NAME_COLUMNS ? state() : state(truncateLine(model, modelColumns)),
  ];
  return facts.isBusy ? [[["dim", truncateLine(BUSY_HINT, width)]], ...rows] : rows;
}

function describePlace(folder: string, branch: string): string {
  return branch ? `${folder} (${branch})` : folder;
}

/** Shortens the folder to its name, and then cuts the longer of that and the branch. */
function fitPlace(folder: string, branch: string, width: number): string {
  if (displayWidth(describePlace(folder, branch)) <= width) return describePlace(folder, branch);
  const columns = width - (branch ? " ()".length : 0);
  const nameColumns = Math.max(Math.floor(columns / 2), columns - displayWidth(branch));
  const name = truncateLine(basename(folder), nameColumns);
  return describePlace(name, truncateLine(branch, columns - displayWidth(name)));
}
