/** Finds problems that the specification allows, but that may mislead or block a model. */
import { basename, dirname, join } from "node:path";
import { type Access, attempt } from "../core/mod.ts";
import { type Places, readText, stat, walkAllFiles } from "../fs/mod.ts";
import type { Hook } from "../hooks/mod.ts";
import { isToolAvailable, isWithinAllowedTools } from "../permission/mod.ts";
import { languageByExtension } from "../script/mod.ts";
import { parseShellLine, shellQuote } from "../shell/mod.ts";
import {
  type Diagnostic,
  expandHookCommand,
  type FileReference,
  findReferences,
  type MarkdownDocument,
  searchTerms,
  type Skill,
} from "../skill/mod.ts";

const MAX_BODY_LINES = 500;
/** Two descriptions overlap if the Jaccard similarity of their search terms is at least this. */
const OVERLAP_THRESHOLD = 0.6;
const MAX_REPORTED_OVERLAPS = 5;

const BACKSLASH_PATH = /(?<![\w\\])(?:[\w.-]+\\)+[\w-]+\.[a-z]{1,4}\b/gi;
/** `a\nb.txt` is more likely an escape than a path, unless it starts with a standard folder. */
const ESCAPE_SEQUENCE = /^(?!(scripts|references?|assets)\\)[^\\]*(\\[nt][^\\]*)+$/;

/**
 * Checks a skill's file references, body length, allowed-tools and description. Returns the
 * problems in line order.
 *
 * @param installedSkills The skills whose descriptions must not overlap this one's.
 */
export function lintSkill(
  skill: Skill,
  { body, bodyLine, fields }: MarkdownDocument,
  installedSkills: readonly Skill[],
  places: Places,
): Diagnostic[] {
  const lines = body.trimEnd().split("\n");
  const references = findReferences(body, bodyLine);
  const atField = (key: string, message: string): Diagnostic => (
    { line: fields?.get(key)?.line ?? 1, message }
  );
  return [
    ...checkBrokenReferences(skill, references),
    ...checkBackslashPaths(lines, bodyLine),
    ...checkBodyLength(lines, bodyLine),
    ...checkReferenceChains(skill, references),
    ...findForbiddenScripts(skill, body, places).map((path) =>
      atField("allowed-tools", `allowed-tools forbids running ${path}; add Bash(${path}:*)`)
    ),
    ...findForbiddenHooks(skill, places).map(({ event, command }) =>
      atField("hooks", `allowed-tools forbids the ${event} hook; add a Bash rule for ${command}`)
    ),
    ...findOverlappingSkills(skill, installedSkills).map(({ name }) =>
      atField(
        "description",
        `the description overlaps that of ${name}; say what sets this skill apart`,
      )
    ),
  ].sort((a, b) => a.line - b.line);
}

function checkBrokenReferences({ dir }: Skill, references: FileReference[]): Diagnostic[] {
  return references.filter(({ path }) => !stat(join(dir, path))).map(({ path, line }) => ({
    line,
    message: `broken reference: ${path} is not in the skill; add the file or fix the path`,
  }));
}

function checkBackslashPaths(lines: string[], firstLine: number): Diagnostic[] {
  return lines.flatMap((line, index) =>
    (line.match(BACKSLASH_PATH) ?? []).filter((path) => !ESCAPE_SEQUENCE.test(path))
      .map((path) => ({
        line: firstLine + index,
        message: `${path} has a backslash; write ${path.replaceAll("\\", "/")}`,
      }))
  );
}

function checkBodyLength(lines: string[], firstLine: number): Diagnostic[] {
  if (lines.length <= MAX_BODY_LINES) return [];
  const message =
    `the body has ${lines.length} lines; move detail to references/ to stay within ${MAX_BODY_LINES}`;
  return [{ line: firstLine + MAX_BODY_LINES, message }];
}

/**
 * Reports each Markdown file that only another referenced file links to. A model often reads a
 * referenced file only in part, and then misses such a link.
 */
function checkReferenceChains(skill: Skill, references: FileReference[]): Diagnostic[] {
  const exists = (path: string): boolean => !!stat(join(skill.dir, path));
  // Reversed, so that each path maps to the line of its first mention.
  const direct = new Map(references.toReversed().map(({ path, line }) => [path, line]));
  return [...direct].filter(([path]) => path.endsWith(".md")).flatMap(([path, line]) => {
    const text = attempt(() => readText(join(skill.dir, path))) ?? "";
    const indirect = findReferences(text)
      .flatMap((it) => [join(dirname(path), it.path), it.path].find(exists) ?? []);
    return [...new Set(indirect)]
      .filter((file) => file.endsWith(".md") && !direct.has(file) && file !== basename(skill.path))
      .map((file) => ({
        line,
        message: `reference chain: ${file} is reached only through ${path}; link it from here`,
      }));
  });
}

/** The scripts, in `scripts/` or at the top of the skill, that its allowed-tools would block. */
function findForbiddenScripts(skill: Skill, body: string, places: Places): string[] {
  const { dir, allowedTools } = skill;
  return [...walkAllFiles(dir)].filter((path) => {
    const interpreter = languageByExtension(path)?.launchers[0];
    if (!interpreter || !/^(scripts\/|[^/]+$)/.test(path)) return false;
    if (!isToolAvailable(skill, "run")) return path.startsWith("scripts/");
    // A script that the body never mentions is assumed to be a module that another script imports.
    if (!body.includes(basename(path))) return false;
    if (allowedTools?.some((rule) => rule.pattern?.includes(path))) return false;
    return !isCommandAllowed(skill, `${interpreter} ${shellQuote(join(dir, path))}`, places);
  });
}

function findForbiddenHooks(skill: Skill, places: Places): Hook[] {
  const placeholders = { places, sessionId: "", dataDir: places.data };
  return skill.hooks.filter(({ command, unsupportedReason }) =>
    !unsupportedReason &&
    !isCommandAllowed(skill, expandHookCommand(command, skill, placeholders), places)
  );
}

function isCommandAllowed(skill: Skill, command: string, places: Places): boolean {
  const access: Access = { network: false, open: [], sandbox: "on" };
  const parsed = parseShellLine(command);
  return isWithinAllowedTools(
    { kind: "command", command, parsed, cwd: places.project, access },
    skill,
    places,
  );
}

/** The skills whose descriptions are so like that of `skill` that a model could confuse them. */
function findOverlappingSkills(skill: Skill, installedSkills: readonly Skill[]): Skill[] {
  const terms = new Set(searchTerms(skill.description));
  if (!skill.modelInvocable || terms.size === 0) return [];
  return installedSkills.filter((other) => {
    const isSameSkill = other.path === skill.path || other.name === skill.name;
    if (isSameSkill || !other.modelInvocable) return false;
    const otherTerms = new Set(searchTerms(other.description));
    return terms.intersection(otherTerms).size >= OVERLAP_THRESHOLD * terms.union(otherTerms).size;
  }).slice(0, MAX_REPORTED_OVERLAPS);
}
