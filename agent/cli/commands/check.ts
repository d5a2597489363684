/** `knack validate` and `knack lint`. */
import * as author from "../../author/mod.ts";
import { errorMessage, pluralize } from "../../core/mod.ts";
import { stat } from "../../fs/mod.ts";
import {
  AgentCatalog,
  type Diagnostic,
  findSkillOrigins,
  readSkill,
  type SkillOrigin,
  type SkippedSkill,
} from "../../skill/mod.ts";
import { type Screen, spanText, type StyledLine, wrapSpans } from "../../terminal/mod.ts";
import type { CliContext } from "../context.ts";
import { parseWholeNumber } from "../flags.ts";
import { generalWarnings } from "./list.ts";

const DEFAULT_MIN_SCORE = 5;
/** The columns to reserve for a score's name and value, and for the margins. */
const RESERVED_COLUMNS = 30;

/** The result for one skill. `--json` prints these fields as they are. */
interface Report {
  path: string;
  ok: boolean;
  problems: Diagnostic[];
  scores?: author.DimensionScore[];
  /** Likely mistakes, and features that knack does not support. They never fail the check. */
  warnings?: Diagnostic[];
}

/** Checks skills against the Agent Skills specification. Exits with 1 if any is invalid. */
export function validateCommand(context: CliContext, paths: string[]): Promise<number> {
  return checkSkills(context, paths, "valid", (origin) => {
    const problems = author.validateSkill(origin, context.flags.strict);
    const warnings = author.findLikelyMistakes(origin);
    const ok = problems.length === 0;
    return { path: origin.path, ok, problems, ...warnings.length > 0 && { warnings } };
  });
}

/** Lints and scores skills. Exits with 1 if any has a problem, or a score below `--min-score`. */
export async function lintCommand(context: CliContext, paths: string[]): Promise<number> {
  const { flags, err, places } = context;
  const minScore = parseWholeNumber("--min-score", flags["min-score"], 0) ?? DEFAULT_MIN_SCORE;
  const discovery = await context.findSkills();
  for (const warning of generalWarnings(context, discovery)) err.print(["yellow", warning]);
  const passLabel = `passed (a problem, or a score under ${minScore}, fails)`;
  return await checkSkills(context, paths, passLabel, (origin) => {
    const { skill, document } = readSkill(origin);
    const problems = author.lintSkill(skill, document, discovery.skills, places);
    const scores = author.scoreSkill(skill, document.body);
    return {
      path: origin.path,
      ok: problems.length === 0 && scores.every(({ score }) => score >= minScore),
      problems,
      scores,
      warnings: [
        ...author.findLikelyMistakes(origin),
        ...skill.incompatibilities,
        ...new AgentCatalog(discovery.agents).checkSkill(skill),
      ],
    };
  });
}

/**
 * Runs `check` on every skill that `paths` name, prints the reports and returns the exit code.
 * `passLabel` ends the summary line, as in "2 of 3 skills valid".
 */
async function checkSkills(
  context: CliContext,
  paths: string[],
  passLabel: string,
  check: (origin: SkillOrigin) => Report,
): Promise<number> {
  const { out, flags } = context;
  const failure = (path: string, message: string): Report => ({
    path,
    ok: false,
    problems: [{ line: 1, message }],
  });
  const reports: Report[] = [];
  for (const typed of paths) {
    const path = context.resolvePath(typed);
    const skipped: SkippedSkill[] = [];
    const origins = await resolveOrigins(context, typed, skipped);
    if (origins.length + skipped.length === 0) {
      reports.push(failure(path, "there is no SKILL.md in or under this folder"));
    }
    reports.push(...skipped.map(({ path, reason }) => failure(path, reason)));
    for (const origin of origins) {
      try {
        reports.push(check(origin));
      } catch (error) {
        reports.push(failure(origin.path, errorMessage(error)));
      }
    }
  }

  const passed = reports.filter((report) => report.ok).length;
  if (flags.json) out.json({ ok: passed === reports.length, skills: reports }, 2);
  else {
    for (const report of reports) printReport(context, report);
    out.print([
      passed === reports.length ? "green" : "red",
      `${passed} of ${pluralize(reports.length, "skill")} ${passLabel}.`,
    ]);
  }
  return passed === reports.length ? 0 : 1;
}

/**
 * The skills that one argument names: a SKILL.md or command file, a skill's folder, or a folder of
 * skills. If no such path exists, it is a skill's name. Skipped entries are appended to `skipped`.
 */
async function resolveOrigins(
  context: CliContext,
  typed: string,
  skipped: SkippedSkill[],
): Promise<SkillOrigin[]> {
  const path = context.resolvePath(typed);
  const info = stat(path);
  if (!info) return [await context.findSkill(typed)];
  return info.isDirectory
    ? [...findSkillOrigins({ dir: path, source: "flag" }, new Set(), skipped)]
    : [{ path, source: "flag", isCommandFile: /\/commands\/(?!(.*\/)?skill\.md$)/i.test(path) }];
}

function printScores(screen: Screen, scores: author.DimensionScore[]): void {
  const width = screen.isTerminal ? screen.size.columns - RESERVED_COLUMNS : Infinity;
  const rows = scores.flatMap(({ dimension, score, fixes }): StyledLine[] => {
    const style = score < 5 ? "red" : score < 7 ? "yellow" : "green";
    const scoreCells: StyledLine = [dimension, [style, `${score}/10`.padStart(5)]];
    if (fixes.length === 0) return [scoreCells];
    return wrapSpans([fixes.join("\n")], width)
      .map((line, index) => [...index ? ["", ""] : scoreCells, line.map(spanText).join("")]);
  });
  screen.table(rows, "  ");
}

function printReport(context: CliContext, { path, problems, scores, warnings = [] }: Report): void {
  const { out } = context;
  const file = context.displayPath(path);
  if (scores) {
    out.print(["bold", file]);
    printScores(out, scores);
  }
  for (const { line, message } of problems) out.print(`${file}:${line}: `, ["red", message]);
  for (const { line, message } of warnings) out.print(`${file}:${line}: `, ["yellow", message]);
}
