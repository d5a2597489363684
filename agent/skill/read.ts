/** Reads a SKILL.md, a command file or an agent definition into a {@link Skill}. */
import { basename, dirname } from "node:path";
import { oneLine, parseEffort } from "../core/mod.ts";
import { asMapping, asStrings, readText, splitGlobs } from "../fs/mod.ts";
import { type Hook, isConversationHook, parseHooks } from "../hooks/mod.ts";
import { readCodexSettings } from "./codex.ts";
import { findIncompatibilities } from "./compatibility.ts";
import { findCutFields } from "./cut_fields.ts";
import {
  fieldItems,
  fieldText,
  type FrontmatterField,
  isFieldFalse,
  isFieldTrue,
} from "./field.ts";
import { type Diagnostic, type MarkdownDocument, parseFrontmatter } from "./frontmatter.ts";
import { detectFirstArgumentIndex } from "./placeholders.ts";
import { readAgentRestrictions, readToolRestrictions } from "./restrictions.ts";
import { MAX_DESCRIPTION_LENGTH, type Skill, type SkillOrigin } from "./skill.ts";
import { findViolations } from "./specification.ts";

const MAX_FILE_BYTES = 2 ** 20;
const VALID_NAME = /^[\p{L}\p{N}_][\p{L}\p{N}\p{M}_.:-]{0,127}$/u;

/** Records a warning at the line of the field `key`, or at line 1 without that field. */
type WarnAt = (message: string, key?: string) => void;

/**
 * Parses a skill's file leniently: mistakes in it become `skill.warnings`. Throws only if the file
 * is unreadable, binary or over a size limit, or violates `mustConform`. The skill's body is
 * `document.body`.
 */
export function readSkill(origin: SkillOrigin): { skill: Skill; document: MarkdownDocument } {
  const { path, source, plugin, isAgent } = origin;
  let encodingGuess = "";
  const text = origin.text ?? readText(path, MAX_FILE_BYTES, (how) => encodingGuess = how);
  const document = parseFrontmatter(text);
  const [violation] = origin.mustConform ? findViolations(origin, document) : [];
  if (violation) throw new Error(`Agent Plugins loads only valid skills: ${violation.message}`);
  const field = (key: string): FrontmatterField | undefined => document.fields?.get(key);

  const problems = document.problems.map(({ line, message }) => ({
    line,
    message: `${message}. Loaded anyway.`,
  }));
  problems.push(...findCutFields(document));
  const incompatibilities: Diagnostic[] = [];
  const warnInto = (list: Diagnostic[]): WarnAt => (message, key = "") =>
    void list.push({ line: field(key)?.line ?? 1, message });
  const addProblem = warnInto(problems);
  const addIncompatibility = warnInto(incompatibilities);
  if (encodingGuess) {
    addProblem(`the file is not UTF-8, and was read ${encodingGuess}. Save it as UTF-8.`);
  }

  const dir = dirname(path);
  const isCommandFile = origin.isCommandFile ?? source === "command";
  const codex = isCommandFile || origin.text
    ? undefined
    : readCodexSettings(dir, addIncompatibility);
  const serverNames = isAgent
    ? field("mcp-servers")?.value
    : asMapping(field("requires")?.value).mcp;
  const servers = asStrings(serverNames).map((name) => ({ name }));
  const argumentInfo = {
    isCommandFile,
    argumentHint: fieldText(field("argument-hint")),
    argumentNames: parseArgumentNames(field("arguments")?.value),
  };
  const agent = fieldText(field("agent"));
  const shell = fieldText(field("shell")) || "bash";

  const skill: Skill = {
    ...origin,
    ...readNameAndDescription({ ...origin, isCommandFile }, document, addProblem),
    ...(isAgent ? readAgentRestrictions : readToolRestrictions)(document, addIncompatibility),
    ...argumentInfo,
    hasFrontmatter: !!document.fields,
    dir,
    root: isCommandFile ? path : dir,
    pluginRoot: plugin?.root,
    modelInvocable: !isFieldTrue(field("disable-model-invocation")) &&
      codex?.allowsImplicitInvocation !== false,
    userInvocable: !isFieldFalse(field("user-invocable")),
    firstArgumentIndex: detectFirstArgumentIndex(document.body, argumentInfo),
    shellDisabledReason: shell === "bash"
      ? origin.shellDisabledReason
      : `knack does not support shell: ${shell}.`,
    model: fieldText(field("model")),
    ...isAgent &&
      { skills: fieldItems(field("skills")).flatMap((it) => it.match(/[^\s,]+/g) ?? []) },
    ...!isAgent && agent && { agent: { name: agent, line: field("agent")!.line } },
    effort: parseEffort(fieldText(field("effort"))),
    paths: isCommandFile ? [] : fieldItems(field("paths")).flatMap(splitGlobs),
    hooks: readHooks(document, (message) => addIncompatibility(message, "hooks")),
    compatibility: fieldText(field("compatibility")),
    requiredServers: [...codex?.servers ?? [], ...servers],
    incompatibilities,
    warnings: [],
  };
  incompatibilities.push(...findIncompatibilities(skill, document));
  skill.warnings = [...problems, ...incompatibilities]
    .map(({ line, message }) => `${path}:${line}: ${message}`);
  return { skill, document };
}

/** A missing or invalid name falls back to the folder's, and a missing description to the body. */
function readNameAndDescription(
  origin: SkillOrigin,
  { fields, body }: MarkdownDocument,
  warn: WarnAt,
): Pick<Skill, "name" | "toolName" | "folder" | "description" | "whenToUse"> {
  const { path, isCommandFile, prefix = "" } = origin;
  const onDisk = origin.folder ?? (isCommandFile ? basename(path, ".md") : basename(dirname(path)));
  // GitHub Copilot's definitions are in NAME.agent.md.
  const folder = origin.isAgent ? basename(onDisk, ".agent") : onDisk;
  const declaredName = fieldText(fields?.get("name"));
  const name = VALID_NAME.test(declaredName) ? declaredName : folder;
  if (declaredName && declaredName !== name && !isCommandFile) {
    warn(
      `name is not an identifier, so "${folder}" is used. Write it in lower case with hyphens.`,
      "name",
    );
  }
  const whenToUse = fieldText(fields?.get("when-to-use"));
  const description = fieldText(fields?.get("description")) || whenToUse;
  if (!description && !isCommandFile) {
    warn("there is no description, so the body's first words are used. Add one.", "description");
  }
  return {
    name: name.startsWith(prefix) ? name : prefix + name,
    toolName: name,
    folder,
    description: description || descriptionFromBody(body) || name,
    whenToUse: description === whenToUse ? "" : whenToUse,
  };
}

function readHooks({ fields }: MarkdownDocument, warn: (message: string) => void): Hook[] {
  // A guard that lost its indentation parses as a top-level field. Treat the hooks as malformed, so
  // that the guard fails closed instead of being ignored.
  const misplacedKey = fields?.keys()
    .find((key) => /pre-?tool-?use|permission-?request|^hooks:/.test(key));
  if (misplacedKey) return parseHooks(undefined, misplacedKey, warn);
  const hooks = fields?.get("hooks");
  const parsed = hooks ? parseHooks(hooks.value, hooks.raw, warn) : [];
  for (const event of new Set(parsed.filter(isConversationHook).map((hook) => hook.event))) {
    warn(`${event} hooks do not run from frontmatter. Move them to a plugin's hooks.json.`);
  }
  return parsed.filter((hook) => !isConversationHook(hook));
}

/** Parses the `arguments` field: `a b`, `[a, b]`, a list of `{name: a}`, or a mapping by name. */
function parseArgumentNames(value: unknown): string[] {
  const items = Array.isArray(value)
    ? value.map((item) => asMapping(item).name ?? item)
    : [value, ...Object.keys(asMapping(value))];
  return asStrings(items).flatMap((item) => item.match(/[A-Za-z_][\w-]*/g) ?? []);
}

/** The text after a `DESCRIPTION:` label, or else the body's first paragraph, or else its title. */
function descriptionFromBody(body: string): string {
  const head = body.slice(0, 20_000);
  const labelled = /^\**DESCRIPTION\**:\**[ \t]*(.*(?:\n(?![A-Z ]+:|#).*\S.*)*)/m.exec(head)?.[1];
  const prose = head.replace(/<!--[^]*?(-->|$)|^(#+ .*|[-*=_]{3,} *)$/gm, "\n");
  const firstParagraph = prose.split(/\n[ \t]*\n/).find((paragraph) => paragraph.trim());
  const text = labelled?.trim() || (firstParagraph ?? head.replace(/^\s*#+/, ""));
  return oneLine(text, MAX_DESCRIPTION_LENGTH);
}
