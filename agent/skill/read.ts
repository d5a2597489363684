import { basename, dirname } from "node:path";
import { oneLine } from "../core/mod.ts";
import { asMapping, asStrings, readText, splitGlobs } from "../fs/mod.ts";
import { type Hook, parseHooks } from "../hooks/mod.ts";
import { parseSkillRules, type PermissionRule } from "../permission/mod.ts";
import { readCodexSettings, type RequiredServer } from "./codex.ts";
import { findIncompatibilities, isReadOnlyAgent } from "./compatibility.ts";
import {
  type Diagnostic,
  fieldItems,
  fieldText,
  type FrontmatterField,
  isFieldFalse,
  isFieldTrue,
  type MarkdownDocument,
  parseFrontmatter,
} from "./frontmatter.ts";
import { detectFirstArgumentIndex } from "./placeholders.ts";
import type { Plugin } from "./plugin.ts";

const MAX_FILE = 2 ** 20;

export type SkillSource =
  | "managed"
  | "flag"
  | "project"
  | "personal"
  | "plugin"
  | "bundled"
  | "command"
  | "mcp";

/** Where a skill was found. */
export interface SkillOrigin {
  /** The SKILL.md, or the file of a single-file command. */
  path: string;
  source: SkillSource;
  /** Category folders, each followed by a colon. */
  prefix?: string;
  /** The name of its folder as it was reached, which a symlink can make differ from the real one. */
  folder?: string;
  /** It is a command file, with no folder of its own. */
  isCommandFile?: boolean;
  plugin?: Plugin;
  /** Why its inline shell does not run. */
  noShell?: string;
  /** The text of a skill that has no file. */
  text?: string;
}

/** A skill without its body, which is read again when the skill is called. It is plain data. */
export interface Skill extends SkillOrigin {
  name: string;
  /** The name under which a model calls it. */
  toolName: string;
  description: string;
  whenToUse: string;
  dir: string;
  /** What belongs to it: its folder, or its one file. */
  root: string;
  pluginRoot?: string;
  allowedTools?: PermissionRule[];
  disallowedTools?: PermissionRule[];
  modelInvocable: boolean;
  userInvocable: boolean;
  argumentHint: string;
  argumentNames: string[];
  /** Whether `$0` or `$1` is its first argument, if either is. */
  firstArgumentIndex?: 0 | 1;
  model: string;
  paths: string[];
  hooks: Hook[];
  compatibility: string;
  requiredServers: RequiredServer[];
  /** What search knows it by, once discovery has made that. */
  searchEntry?: string;
  /** What it asks for that knack does not do, or does in another way. */
  incompatibilities: Diagnostic[];
  /** Its differences and the faults of its file, each with file and line. */
  warnings: string[];
}

const IDENTIFIER = /^[\p{L}\p{N}_][\p{L}\p{N}\p{M}_.:-]{0,127}$/u;

/** Takes a remark on a field. */
type Note = (key: string, message: string) => void;

/** Reads a skill leniently. Throws only for a file that is unreadable, binary or past a limit. */
export function readSkill(origin: SkillOrigin): { skill: Skill; document: MarkdownDocument } {
  const { path, source, plugin } = origin;
  let guess = "";
  const document = parseFrontmatter(origin.text ?? readText(path, MAX_FILE, (how) => guess = how));
  const field = (key: string): FrontmatterField | undefined => document.fields?.get(key);
  const noteIn = (problems: Diagnostic[]): Note => (key, message) =>
    void problems.push({ line: field(key)?.line ?? 1, message });
  const faults = document.problems.map((it) => ({
    ...it,
    message: `${it.message}. Loaded anyway.`,
  }));
  const differences: Diagnostic[] = [];
  const [fault, differ] = [noteIn(faults), noteIn(differences)];
  if (guess) fault("", `the file is not UTF-8, and was read ${guess}. Save it as UTF-8.`);

  const dir = dirname(path);
  const single = origin.isCommandFile ?? source === "command";
  const codex = single || origin.text ? undefined : readCodexSettings(dir, (it) => differ("", it));
  const required = asStrings(asMapping(field("requires")?.value).mcp).map((name) => ({ name }));
  const takes = {
    isCommandFile: single,
    argumentHint: fieldText(field("argument-hint")),
    argumentNames: argumentNames(field("arguments")?.value),
  };
  const shell = fieldText(field("shell")) || "bash";

  const skill: Skill = {
    ...origin,
    ...identityOf({ ...origin, isCommandFile: single }, document, fault),
    ...limitsOf(document, differ),
    ...takes,
    dir,
    root: single ? path : dir,
    pluginRoot: plugin?.root,
    modelInvocable: !isFieldTrue(field("disable-model-invocation")) &&
      codex?.allowsImplicitInvocation !== false,
    userInvocable: !isFieldFalse(field("user-invocable")),
    firstArgumentIndex: detectFirstArgumentIndex(document.body, takes),
    noShell: shell === "bash" ? origin.noShell : `knack has no shell: ${shell}.`,
    model: fieldText(field("model")),
    paths: single ? [] : fieldItems(field("paths")).flatMap(splitGlobs),
    hooks: hooksOf(document, (it) => differ("hooks", it)),
    compatibility: fieldText(field("compatibility")),
    requiredServers: [...codex?.servers ?? [], ...required],
    incompatibilities: differences,
    warnings: [],
  };
  differences.push(...findIncompatibilities(skill, document));
  skill.warnings = [...faults, ...differences].map((it) => `${path}:${it.line}: ${it.message}`);
  return { skill, document };
}

/** What a run of the skill has to tell the user before it starts. */
export function compatibilityNotices(
  { name, incompatibilities: differences, plugin }: Skill,
): string[] {
  // Only the run can ask the endpoint for its models, and it says what it found.
  const known = differences.filter(({ message }) => !message.startsWith("model: "));
  return [...known.map(({ message }) => `${name}: ${message}`), ...plugin?.warnings ?? []];
}

function identityOf(
  { path, isCommandFile: single, prefix = "", folder: reached }: SkillOrigin,
  { fields, body }: MarkdownDocument,
  fault: Note,
): Pick<Skill, "name" | "toolName" | "folder" | "description" | "whenToUse"> {
  const folder = reached ?? (single ? basename(path, ".md") : basename(dirname(path)));
  const written = fieldText(fields?.get("name"));
  const name = IDENTIFIER.test(written) ? written : folder;
  if (written && written !== name && !single) {
    fault(
      "name",
      `name is not an identifier, so "${folder}" is used. Write it in lower case with hyphens.`,
    );
  }
  const whenToUse = fieldText(fields?.get("when-to-use"));
  const stated = fieldText(fields?.get("description")) || whenToUse;
  if (!stated && !single) {
    fault("description", "there is no description, so the body's first words are used. Add one.");
  }
  return {
    name: name.startsWith(prefix) ? name : prefix + name,
    toolName: name,
    folder,
    description: stated || describe(body) || name,
    whenToUse: stated === whenToUse ? "" : whenToUse,
  };
}

function hooksOf(
  { fields = new Map() }: MarkdownDocument,
  warn: (message: string) => void,
): Hook[] {
  const hooks = fields.get("hooks");
  // A guard that has lost its indentation looks like a field of its own.
  const stray = fields.keys().find((key) => /pre-?tool-?use|permission-?request|^hooks:/.test(key));
  if (stray) return parseHooks(undefined, stray, warn);
  return hooks ? parseHooks(hooks.value, hooks.raw, warn) : [];
}

function limitsOf(
  { fields }: MarkdownDocument,
  differ: Note,
): Pick<Skill, "allowedTools" | "disallowedTools"> {
  function rulesOf(key: "allowed-tools" | "disallowed-tools"): PermissionRule[] {
    if (!fields?.has(key)) return [];
    // YAML splits `[Bash(a, b)]` at its comma, and joining the items mends that.
    const { rules, problems } = parseSkillRules([fieldItems(fields.get(key)).join(", ")], key);
    for (const problem of problems) differ(key, problem);
    return rules;
  }
  const ceiling = rulesOf("allowed-tools");
  if (fields?.has("allowed-tools") && ceiling.length === 0) {
    differ(
      "allowed-tools",
      "allowed-tools names no tool that knack has, so it sets no limit. Use Read, Write, Edit or Bash.",
    );
  }
  const disallowed = rulesOf("disallowed-tools");
  if (isReadOnlyAgent(fieldText(fields?.get("agent")))) {
    disallowed.push(...parseSkillRules(["Write Edit"], "disallowed-tools").rules);
  }
  return {
    allowedTools: ceiling.length ? ceiling : undefined,
    disallowedTools: disallowed.length ? disallowed : undefined,
  };
}

/** From `a b`, `[a, b]`, a list of `{name: a}` or a mapping. */
function argumentNames(value: unknown): string[] {
  const nameOf = (item: unknown): unknown => (item as { name?: unknown } | null)?.name ?? item;
  const items = Array.isArray(value)
    ? value.map(nameOf)
    : value && typeof value === "object"
    ? Object.keys(value)
    : [value];
  return items.flatMap((item) =>
    typeof item === "string" ? item.match(/[A-Za-z_][\w-]*/g) ?? [] : []
  );
}

/** A `DESCRIPTION:` line, else the first paragraph, else the title. */
function describe(body: string): string {
  const start = body.slice(0, 20_000);
  const labelled = /^\**DESCRIPTION\**:\**[ \t]*(.*(?:\n(?![A-Z ]+:|#).*\S.*)*)/m.exec(start)?.[1];
  const paragraphs = start.replace(/<!--[^]*?(-->|$)|^(#+ .*|[-*=_]{3,} *)$/gm, "\n").split(
    /\n[ \t]*\n/,
  );
  return oneLine(
    labelled?.trim() || (paragraphs.find((it) => it.trim()) ?? start.replace(/^\s*#+/, "")),
    1024,
  );
}
