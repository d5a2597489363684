/** `knack validate` and `knack lint`. */
import * as author from "../../author/mod.ts";
import { errorMessage, pluralize } from "../../core/mod.ts";
import { stat } from "../../fs/mod.ts";
import {
  type Diagnostic,
  findSkillOrigins,
  readSkill,
  type SkillOrigin,
  type SkippedSkill,
} from "../../skill/mod.ts";
import { type StyledLine, wrapSpans } from "../../terminal/text.ts";
import type { CliContext } from "../context.ts";
import { parseWholeNumber } from "../flags.ts";
import { generalWarnings } from "./list.ts";

const PASS_MARK = 5;

interface Report {
  path: string;
  ok: boolean;
  problems: Diagnostic[];
  scores?: author.DimensionScore[];
  /** What knack does not do for the skill. That is no fault of the skill, so it fails nothing. */
  warnings?: Diagnostic[];
}

export function validateCommand(context: CliContext, paths: string[]): Promise<number> {
  return checkAll(context, paths, "valid", (origin) => {
    const problems = author.validateSkill(origin, context.flags.strict);
    return { path: origin.path, ok: problems.length === 0, problems };
  });
}

export async function lintCommand(context: CliContext, paths: string[]): Promise<number> {
  const least = parseWholeNumber("--min-score", context.flags["min-score"], 0) ?? PASS_MARK;
  const found = await context.findSkills();
  const { skills } = found;
  for (const warning of generalWarnings(context, found)) context.err.print(["yellow", warning]);
  return await checkAll(
    context,
    paths,
    `passed (a problem, or a score under ${least}, fails)`,
    (origin) => {
      const { skill, document } = readSkill(origin);
      const problems = author.lintSkill(skill, document, skills, context.places);
      const scores = author.scoreSkill(skill, document.body);
      return {
        path: origin.path,
        ok: problems.length === 0 && scores.every(({ score }) => score >= least),
        problems,
        scores,
        warnings: skill.incompatibilities,
      };
    },
  );
}

async function checkAll(
  context: CliContext,
  paths: string[],
  verdict: string,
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
    const origins = await originsAt(context, typed, skipped);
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
    for (const report of reports) print(context, report);
    out.print([
      passed === reports.length ? "green" : "red",
      `${passed} of ${pluralize(reports.length, "skill")} ${verdict}.`,
    ]);
  }
  return passed === reports.length ? 0 : 1;
}

/** A path is a SKILL.md, a skill's folder, or a folder of skills. Failing those, it is a skill's name. */
async function originsAt(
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

function print(context: CliContext, { path, problems, scores, warnings = [] }: Report): void {
  const { out } = context;
  const file = context.displayPath(path);
  if (scores) out.print(["bold", file]);
  out.table(
    (scores ?? []).flatMap(({ dimension, score, fixes }) =>
      wrapSpans([fixes.join("\n")], out.isTerminal ? out.size.columns - 30 : Infinity).map((
        fix,
        index,
      ): StyledLine =>
        index ? ["", "", fix.join("")] : [dimension, [
          score < 5 ? "red" : score < 7 ? "yellow" : "green",
          `${score}/10`.padStart(5),
        ], ...fixes.length ? [fix.join("")] : []]
      )
    ),
    "  ",
  );
  for (const { line, message } of problems) out.print(`${file}:${line}: `, ["red", message]);
  for (const { line, message } of warnings) out.print(`${file}:${line}: `, ["yellow", message]);
}
