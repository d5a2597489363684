/** Faults in a skill that the specification allows, but that will trip up a model. */
import { basename, dirname, join, normalize } from "node:path";
import { type Access, attempt } from "../core/mod.ts";
import { type Places, readText, stat, walkAllFiles } from "../fs/mod.ts";
import type { Hook } from "../hooks/mod.ts";
import { isToolAvailable, isWithinAllowedTools } from "../permission/mod.ts";
import { languageByExtension } from "../script/mod.ts";
import { parseShellLine, shellQuote } from "../shell/mod.ts";
import {
  type Diagnostic,
  expandHookCommand,
  type MarkdownDocument,
  searchTerms,
  type Skill,
} from "../skill/mod.ts";

const MAX_LINES = 500;
/** The share of their terms that two descriptions must have in common to overlap. */
const OVERLAP = 0.6;

const LINK = /\]\((?!<?(?:[a-z][a-z+.-]*:|[#/~]))(?:<([^>#]+)|([^)\s>#]+))/gi;
const BUNDLED =
  /(?:(?<![\w./}-])(?:\.\/)?|(?:SKILL_DIR\}?|\{baseDir\})\/)((?:scripts|references?|assets)\/[\p{L}\p{N}_./-]*\.\w+)(?![\w*<{])/gu;
const BACKSLASH = /(?<![\w\\])(?:[\w.-]+\\)+[\w-]+\.[a-z]{1,4}\b/gi;
/** `a\nb.txt` is more likely a line break than a path, unless it starts in one of the usual folders. */
const ESCAPE = /^(?!(scripts|references?|assets)\\)[^\\]*(\\[nt][^\\]*)+$/;

interface Reference {
  path: string;
  line: number;
}

/** The relative paths that a text names, as links or as files of the usual folders. */
function referencesIn(text: string, firstLine = 1): Reference[] {
  let fenced = false;
  return text.split("\n").flatMap((content, index) => {
    if (/^\s*```/.test(content)) fenced = !fenced;
    // A link inside code is part of an example.
    const links = fenced
      ? []
      : [...content.replace(/`[^`]*`/g, "").matchAll(LINK)].map(([, inAngles, it = inAngles]) =>
        attempt(() => decodeURI(it)) ?? it
      );
    const paths = [
      ...links.filter((it) => /[./]/.test(it) && !/[${*\\]/.test(it)),
      ...[...content.matchAll(BUNDLED)].map(([, it]) => it),
    ];
    return [...new Set(paths.map(normalize))].map((path) => ({ path, line: firstLine + index }));
  });
}

/** @param others The installed skills, which its description must stand apart from. */
export function lintSkill(
  skill: Skill,
  { body, bodyLine, fields }: MarkdownDocument,
  others: readonly Skill[],
  places: Places,
): Diagnostic[] {
  const lines = body.trimEnd().split("\n");
  const references = referencesIn(body, bodyLine);
  const at = (key: string, messages: string[]): Diagnostic[] =>
    messages.map((message) => ({ line: fields?.get(key)?.line ?? 1, message }));
  return [
    ...references.filter(({ path }) => !stat(join(skill.dir, path)))
      .map(({ path, line }) => ({
        line,
        message: `broken reference: ${path} is not in the skill; add the file or mend the path`,
      })),
    ...lines.flatMap((content, index) =>
      [...content.matchAll(BACKSLASH)].filter(([path]) => !ESCAPE.test(path)).map(([path]) => ({
        line: bodyLine + index,
        message: `${path} has a backslash; write ${path.replaceAll("\\", "/")}`,
      }))
    ),
    ...lines.length > MAX_LINES
      ? [{
        line: bodyLine + MAX_LINES,
        message:
          `the body has ${lines.length} lines; move detail to references/ to stay within ${MAX_LINES}`,
      }]
      : [],
    ...chains(skill, references),
    ...at(
      "allowed-tools",
      forbiddenScripts(skill, body, places).map((path) =>
        `allowed-tools forbids running ${path}; add Bash(${path}:*)`
      ),
    ),
    ...at(
      "hooks",
      forbiddenHooks(skill, places).map(({ event, command }) =>
        `allowed-tools forbids the ${event} hook; add a Bash rule for ${command}`
      ),
    ),
    ...at(
      "description",
      overlapping(skill, others).map(({ name }) =>
        `the description overlaps that of ${name}; say what sets this skill apart`
      ),
    ),
  ].sort((a, b) => a.line - b.line);
}

/** A model often reads a referenced file only in part, and then misses what that file points to. */
function chains({ dir, path: main }: Skill, references: Reference[]): Diagnostic[] {
  const direct = new Map(references.toReversed().map(({ path, line }) => [path, line]));
  return [...direct].filter(([path]) => path.endsWith(".md")).flatMap(([path, line]) => {
    const next = referencesIn(attempt(() => readText(join(dir, path))) ?? "")
      .flatMap((it) =>
        [join(dirname(path), it.path), it.path].find((place) => stat(join(dir, place))) ?? []
      );
    return [...new Set(next)].filter((it) =>
      it.endsWith(".md") && !direct.has(it) && it !== basename(main)
    )
      .map((it) => ({
        line,
        message: `reference chain: ${it} is reached only through ${path}; link it from here`,
      }));
  });
}

function forbiddenScripts(skill: Skill, body: string, places: Places): string[] {
  const { dir, allowedTools: ceiling } = skill;
  return [...walkAllFiles(dir)].filter((path) => {
    const launcher = languageByExtension(path)?.launchers[0];
    if (!launcher || !/^(scripts\/|[^/]+$)/.test(path)) return false;
    if (!isToolAvailable(skill, "run")) return path.startsWith("scripts/");
    // A script that the body does not name is taken for another's module.
    if (!body.includes(basename(path)) || ceiling?.some((rule) => rule.pattern?.includes(path))) {
      return false;
    }
    return !allows(skill, `${launcher} ${shellQuote(join(dir, path))}`, places);
  });
}

function forbiddenHooks(skill: Skill, places: Places): Hook[] {
  const filling = { places, sessionId: "", dataDir: places.data };
  return skill.hooks.filter(({ command, unsupportedReason: unfit }) =>
    !unfit && !allows(skill, expandHookCommand(command, skill, filling), places)
  );
}

function allows(skill: Skill, command: string, places: Places): boolean {
  const access: Access = { network: false, open: [], sandbox: "on" };
  const parsed = parseShellLine(command);
  return isWithinAllowedTools(
    { kind: "command", command, parsed, cwd: places.project, access },
    skill,
    places,
  );
}

function overlapping(skill: Skill, others: readonly Skill[]): Skill[] {
  const own = new Set(searchTerms(skill.description));
  return others.filter((other) => {
    if (
      other.path === skill.path || other.name === skill.name || !other.modelInvocable ||
      !skill.modelInvocable
    ) return false;
    const theirs = new Set(searchTerms(other.description));
    return own.size > 0 && own.intersection(theirs).size >= OVERLAP * own.union(theirs).size;
  }).slice(0, 5);
}
