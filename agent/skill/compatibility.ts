/** Warnings about a skill's use of Claude Code features that knack lacks or handles differently. */
import { join } from "node:path";
import { attempt, EFFORT_LEVELS, suggestSpelling } from "../core/mod.ts";
import { isMapping, readText } from "../fs/mod.ts";
import { isToolAvailable } from "../permission/mod.ts";
import { fieldText, type FrontmatterField, isFieldTrue } from "./field.ts";
import type { Diagnostic, MarkdownDocument } from "./frontmatter.ts";
import { usesDollarZero } from "./placeholders.ts";
import { MAX_DESCRIPTION_LENGTH, type Skill } from "./skill.ts";

/** Unknown fields are ignored, so a typo in one of these names would otherwise go unnoticed. */
const SPELL_CHECKED_FIELDS =
  `allowed-tools disallowed-tools disable-model-invocation user-invocable description
  argument-hint arguments when-to-use hooks`.split(/\s+/);

const MODEL_ALIAS = /^(sonnet|opus|haiku|fable|opusplan|best|default)(\[1m\])?$/i;
const UNSUPPORTED_PLACEHOLDER = /\$\{(?:CLAUDE_EFFORT|user_config\.\w+)\}/g;

/** The fields of agent definitions that knack ignores, each with what happens instead. */
const IGNORED_AGENT_FIELDS: Readonly<Record<string, string>> = {
  "permission-mode": "its calls need approval like any others",
  "max-turns": "--max-steps limits every agent",
  "memory": "it starts each task with no memory",
  "isolation": "it works in the project itself, and not in a worktree",
};

/** Checks a skill's frontmatter, hooks and body for features that knack does not fully support. */
export function findIncompatibilities(skill: Skill, document: MarkdownDocument): Diagnostic[] {
  return [
    ...checkFields(skill, document),
    ...checkHooks(skill, document),
    ...checkBody(skill, document),
  ];
}

/** The incompatibilities of a skill and its plugin, as notices to show when the skill is used. */
export function compatibilityNotices({ name, model, incompatibilities, plugin }: Skill): string[] {
  // Omit the warning about a model alias: the run asks the endpoint and reports the real result.
  const aliasWarning = checkModel(model);
  const messages = incompatibilities.map(({ message }) => message)
    .filter((message) => message !== aliasWarning);
  return [...messages.map((message) => `${name}: ${message}`), ...plugin?.warnings ?? []];
}

function checkFields(skill: Skill, { fields }: MarkdownDocument): Diagnostic[] {
  return [...fields ?? []].flatMap(([key, field]) => {
    const text = fieldText(field);
    const message = key === "background"
      ? isFieldTrue(field) && "background: true has no effect: the caller waits for the answer."
      : skill.isAgent
      ? checkAgentField(key, field)
      : text && checkField(key, text, skill);
    return message ? [{ line: field.line, message }] : [];
  });
}

/** The warning for one field of an agent definition, or false if there is none. */
function checkAgentField(key: string, field: FrontmatterField): string | false {
  if (key === "mcp-servers") {
    return [field.value].flat().some(isMapping) &&
      `a server that ${field.key} defines does not start. Add it with knack mcp add, and list its name.`;
  }
  const isHonoured = key === "permission-mode" && ["default", "plan"].includes(fieldText(field));
  return Object.hasOwn(IGNORED_AGENT_FIELDS, key) && !isHonoured &&
    `${field.key} has no effect: ${IGNORED_AGENT_FIELDS[key]}.`;
}

/** The warning for one non-empty field, or false if there is none. */
function checkField(key: string, text: string, skill: Skill): string | false {
  switch (key) {
    case "description":
      return text.length + skill.whenToUse.length > MAX_DESCRIPTION_LENGTH &&
        `the model sees only the first ${MAX_DESCRIPTION_LENGTH} characters of description and when_to_use together.`;
    case "effort":
      return !skill.effort && text !== "inherit" &&
        `effort: ${text} has no effect. Use one of ${EFFORT_LEVELS.join(", ")}.`;
    case "model":
      return checkModel(text);
    case "context":
      return text !== "fork" &&
        `context: ${text} has no effect: every skill runs in a subagent, as with fork.`;
    case "shell":
      return text !== "bash" && `shell: ${text} is not supported, so inline shell does not run.`;
    case "paths":
      return !!skill.isCommandFile && "paths has no effect in a command file. Make it a skill.";
    case "tools":
      return "tools does not restrict a skill. Use allowed-tools instead.";
  }
  const suggestion = !SPELL_CHECKED_FIELDS.includes(key) &&
    suggestSpelling(key, SPELL_CHECKED_FIELDS);
  return !!suggestion && `${key} is not a field, so it has no effect. Did you mean ${suggestion}?`;
}

function checkModel(model: string): string | false {
  return MODEL_ALIAS.test(model) &&
    `model: ${model} is a Claude Code alias, and is used only if your endpoint lists that name.`;
}

function checkHooks(skill: Skill, { fields }: MarkdownDocument): Diagnostic[] {
  const commands = skill.hooks.filter((hook) => !hook.unsupportedReason)
    .map((hook) => hook.command);
  if (commands.length === 0) return [];
  const messages: string[] = [];
  if (!isToolAvailable(skill, "run")) {
    messages.push(
      "its hooks cannot run, because the skill may not use Bash. Allow their commands in allowed-tools.",
    );
  }
  if (commands.some((command) => usesTranscript(command, skill.dir))) {
    messages.push("a hook reads transcript_path, which is an empty file in knack.");
  }
  return messages.map((message) => ({ line: fields?.get("hooks")?.line ?? 1, message }));
}

/** Whether a hook's command, or a script of the skill that it names, mentions `transcript_path`. */
function usesTranscript(command: string, skillDir: string): boolean {
  const scripts = command.match(/[\w./-]+\.(?:sh|py|[cm]?js|ts|rb)\b/g) ?? [];
  const sources = scripts.map((name) => attempt(() => readText(join(skillDir, name))));
  return [command, ...sources].some((text) => text?.includes("transcript_path"));
}

function checkBody(skill: Skill, { body, bodyLine }: MarkdownDocument): Diagnostic[] {
  const diagnostics: Diagnostic[] = [];
  const warnAbout = (text: string, message: string): void => {
    const line = bodyLine + body.slice(0, body.indexOf(text)).split("\n").length - 1;
    diagnostics.push({ line, message: `${text} ${message}` });
  };
  const placeholders = body.includes("${") ? body.match(UNSUPPORTED_PLACEHOLDER) : [];
  for (const placeholder of new Set(placeholders)) {
    warnAbout(placeholder, "has no value in knack, and is left as written.");
  }
  if (body.includes("ultrathink")) {
    warnAbout("ultrathink", "does not make the model reason more in knack.");
  }
  if (skill.firstArgumentIndex === undefined && usesDollarZero(body)) {
    warnAbout(
      "$0",
      "is treated as a price, but Claude Code replaces it with an argument. Write \\$0 for a price, or add an argument-hint.",
    );
  }
  return diagnostics;
}
